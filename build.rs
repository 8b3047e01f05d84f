//! Records where OpenBLAS lives, so that the binary loads the library it was built against, and
//! takes plotly.js out of its crate for `fadi report`.

fn main() {
    #[cfg(feature = "cli")]
    copy_plotly();
    if std::env::var_os("DOCS_RS").is_some() {
        return;
    }
    // This also tells cargo to run the script again only if a variable of pkg-config changes.
    match pkg_config::probe_library("openblas") {
        Ok(library) => {
            for folder in library.link_paths {
                println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
            }
        }
        Err(_) => println!(
            "cargo::error=pkg-config cannot find OpenBLAS. Run `make deps`, or install it and set PKG_CONFIG_PATH"
        ),
    }
}

/// The crate gives two script elements, of which the second is MathJax.
#[cfg(feature = "cli")]
fn copy_plotly() {
    let elements = plotly::Plot::offline_js_sources();
    let script = elements.split_once('>').and_then(|(_, rest)| Some(rest.split_once("</script>")?.0));
    let script = script.filter(|script| script.contains("* plotly.js v")).expect("plotly.js comes first");
    let folder = std::path::PathBuf::from(std::env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    std::fs::write(folder.join("plotly.js"), script).expect("OUT_DIR is writable");
}

//! Records where OpenBLAS lives, so that the binary loads the library it was built against.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var_os("DOCS_RS").is_some() {
        return;
    }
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

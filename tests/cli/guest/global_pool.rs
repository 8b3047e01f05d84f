//! Every job keeps its arithmetic on its own threads.

use fadi::{Kind, Pca, Projector};
use ndarray::Array2;

use super::in_own_process;
use crate::support::cohort::Cohort;
use crate::support::data::{calls, noise};
use crate::support::edges::{parquet, three_blocks, unweighted};
use crate::support::table::Table;
use crate::support::workspace::Workspace;

/// Work on rayon's global pool would ignore `threads`, keep the host from configuring that pool, and
/// hang in a forked child, which has the pool without its threads.
#[test]
fn no_job_starts_the_global_thread_pool() {
    in_own_process(|| {
        let workspace = Workspace::new();
        let path = |name: &str| workspace.path(name).display().to_string();
        let rows: Array2<f64> = noise(60, 30, 1);
        let cohort = Cohort::new(calls(60, 30, 0.02, 1));
        let edges = three_blocks(30, 1);
        let builder = |order: &str| Pca::builder().rank(2).option("order", order);
        for part in 0..2 {
            let name = |folder: &str| format!("{folder}/{part}");
            workspace.write(&name("rows"), Table::doubles(&noise(40, 30, part as u64)));
            workspace.write_bytes(
                &name("edges"),
                parquet(unweighted(edges.chunks(edges.len().div_ceil(2)).nth(part).unwrap())),
            );
            cohort.with_variants(30 * part..30 * part + 30).write(&workspace, &name("variants"));
            cohort.with_people(15 * part..15 * part + 15).write(&workspace, &name("samples"));
            for (order, refine) in [("gram", true), ("sketch", true), ("sketch", false)] {
                for (input, builder) in [
                    ("rows", builder(order).inference(true).option("rotate", true)),
                    ("edges", builder(order).kind(Kind::Network)),
                    (
                        "variants",
                        builder(order).option("split", "variants").option("weights", path("weights")),
                    ),
                    ("samples", builder("sketch").option("split", "samples")),
                ] {
                    let own = path(&format!("{input}-{order}-{refine}"));
                    let pca = builder.refine(refine).option("state", format!("{own}-state")).build().unwrap();
                    pca.fit_to(path(input), own).unwrap();
                }
            }
        }
        Projector::builder()
            .build()
            .unwrap()
            .project(path("weights"), [path("variants")], path("placed"))
            .unwrap();
        for order in ["gram", "sketch"] {
            let pca = builder(order).inference(true).build().unwrap();
            let model = pca.fit(&rows).unwrap();
            model.inverse_transform(model.transform(&rows).unwrap().view()).unwrap();
            model.test(&["0", "1"], false).unwrap();
            model.cluster(None, false, 0).unwrap();
            model.covariances().unwrap();
            pca.fit(path("rows")).unwrap().transform(path("rows")).unwrap();
            let [mut sketch, mut other] = [(); 2].map(|()| pca.sketch().unwrap());
            sketch.update(&rows).unwrap();
            other.update(&rows + 1.0).unwrap();
            sketch.merge_bytes(other.to_bytes().unwrap()).unwrap();
            sketch.save(path("sketch")).unwrap();
            sketch.solve().unwrap();
        }
        builder("auto").build().unwrap().fit(path("sketch")).unwrap();
        assert!(rayon::ThreadPoolBuilder::new().build_global().is_ok(), "some work ran outside `on_threads`");
    });
}

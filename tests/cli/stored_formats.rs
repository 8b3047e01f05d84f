//! Files that earlier releases wrote. They are never written again: each must open for good.

pub mod damage;
mod memory;

use std::path::Path;

use ndarray::{Array2, array};

use crate::support::edges::{integers, parquet, strings};
use crate::support::oracle::{DOUBLE, Oracle, assert_absolute};
use crate::support::output::chunk_ranges;
use crate::support::table::Table;
use crate::support::workspace::Workspace;

fn with_fixtures(names: &[&str]) -> Workspace {
    let workspace = Workspace::new();
    for name in names {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name);
        workspace.write_bytes(name, std::fs::read(path).unwrap());
    }
    workspace
}

/// What the genotype fixtures were made from.
fn calls() -> Array2<f64> {
    array![[0, 0, 1, 2, 2], [2, 1, -1, 0, 0], [0, 1, 0, 1, 2], [1, 1, 2, 0, -1]].mapv(f64::from)
}

#[test]
fn a_model_of_version_1_scores_the_rows_that_it_was_fitted_on() {
    let workspace = with_fixtures(&["model-v1.parquet"]);
    workspace.write("rows.parquet", Table::scalars(&array![[1.0, 1.0], [1.0, 2.0], [4.0, 4.0], [5.0, 4.0]]));
    workspace.succeed("transform model-v1.parquet rows.parquet -o scores.parquet");
    let expected = array![[-2.44120041], [-1.85996222], [1.74371458], [2.55744805]];
    assert_absolute(&workspace.read("scores.parquet").components(), &expected, 1e-6, "scores");
    assert_eq!(workspace.succeed("inspect model-v1.parquet")["summary"]["rows"], 4);
}

#[test]
fn a_model_of_triples_of_version_1_reads_new_triples_as_its_fit_did() {
    let workspace = with_fixtures(&["model-v1-triples.parquet"]);
    // The fit had --repeats sum, and the rows [5, 4, 0], [3, 4, 0] and [0, 0, 5].
    let text = |ids: [&str; 4]| strings(ids.into_iter().map(str::to_owned));
    let columns = vec![
        ("user", text(["eva", "dee", "eva", "eva"])),
        ("film", text(["brazil", "casablanca", "alien", "brazil"])),
        ("stars", integers([1, 4, 5, 2].into_iter())),
    ];
    workspace.write_bytes("new.parquet", parquet(columns));
    workspace.succeed("transform model-v1-triples.parquet new.parquet -o scores.parquet");
    let scores = workspace.read("scores.parquet");
    assert_eq!(scores.strings("user"), ["dee", "eva"]);
    assert_absolute(&scores.components(), &array![[4.37968462], [-2.54439398]], 1e-7, "scores");
}

#[test]
fn genotypes_of_version_1_are_fitted_and_scored_by_a_model_of_version_1() {
    let workspace = with_fixtures(&["genotypes-v1.parquet", "genotype-model-v1.parquet"]);
    let oracle = Oracle::genotypes(&calls());
    let models = workspace.assert_fits("genotypes-v1.parquet -k 2", &oracle, &DOUBLE);
    assert_eq!(models[0].file.strings("fid"), ["F0", "F0", "F1", "F1", "F2"]);

    workspace.succeed("transform genotype-model-v1.parquet genotypes-v1.parquet -o scores.parquet");
    let scores = workspace.read("scores.parquet").components();
    let expected = Array2::from_diag(&oracle.eigenvalues.slice(ndarray::s![..2]));
    assert_absolute(&(scores.t().dot(&scores) / 4.0), &expected, 1e-5, "the scores' covariance");
}

#[test]
fn weights_of_version_1_give_the_projection_of_version_1() {
    let workspace = with_fixtures(&["genotypes-v1.parquet", "weights-v1.parquet", "projection-v1.parquet"]);
    workspace.succeed("project weights-v1.parquet genotypes-v1.parquet -o pcs.parquet");
    let [found, stored] =
        ["pcs.parquet", "projection-v1.parquet"].map(|name| workspace.read(name).components());
    // People 2 and 4 lack a call, which the stored file made up for by a factor and not by least squares.
    let [found, stored] = [found, stored].map(|scores| scores.select(ndarray::Axis(0), &[0, 1, 3]));
    assert_absolute(&found, &stored, 1e-12, "the projection");
    workspace.succeed("project weights-v1.parquet genotypes-v1.parquet --missing mean -o pcs.parquet");
    let (found, oracle) = (workspace.read("pcs.parquet").components(), Oracle::genotypes(&calls()));
    assert_absolute(&found.abs(), &oracle.components(2).abs(), 1e-5, "the components");

    assert_eq!(workspace.succeed("inspect weights-v1.parquet")["variants"], 4);
    let projection = workspace.succeed("inspect projection-v1.parquet");
    assert_eq!((&projection["type"], &projection["samples"]), (&"projection".into(), &5.into()));
}

#[test]
fn a_projection_with_covariances_gives_the_assignments_of_version_1() {
    let names = ["projection-v1-covariances.parquet", "assignments-v1.parquet"];
    let workspace = with_fixtures(&names);
    workspace.write_bytes("labels.csv", "id,label\nS0,a\nS1,a\nS2,a\nS3,b\nS4,b\n");
    workspace.succeed(&format!("assign {0} {0} --labels labels.csv -o found.parquet", names[0]));
    let [found, stored] = ["found.parquet", names[1]].map(|name| workspace.read(name));
    assert_eq!((found.names(), found.strings("label")), (stored.names(), stored.strings("label")));
    let [found, stored] = [found, stored].map(|file| file.matrix(&["probability", "distance"]));
    assert_absolute(&found, &stored, 1e-9, "the assignments");
}

#[test]
fn assignments_clusters_and_pairs_are_inspected_and_exported() {
    let workspace = with_fixtures(&["assignments-v1.parquet", "pairs-v1.parquet", "projection-v1.parquet"]);
    workspace.succeed("cluster projection-v1.parquet -k 2 -o clusters-v1.parquet");
    for (format, column) in [("assignments", "id"), ("clusters", "id"), ("pairs", "id2")] {
        let name = format!("{format}-v1.parquet");
        assert_eq!(workspace.succeed(&format!("inspect {name}"))["type"], format);
        workspace.succeed(&format!("export {name} --format csv -o table"));
        let stored = workspace.read(&name);
        let text = String::from_utf8(workspace.read_bytes("table.csv")).unwrap().replace('"', "");
        let lines: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
        assert_eq!(lines[0], stored.names());
        let at = lines[0].iter().position(|name| *name == column).unwrap();
        assert_eq!(Vec::from_iter(lines[1..].iter().map(|line| line[at])), stored.strings(column));
        workspace.fail(&format!("export {name} --format npy -o table"), "mismatch").mentions("--format csv");
    }
    let chunk = chunk_ranges(&workspace.path("assignments-v1.parquet"), 3).remove(0);
    workspace.edit("assignments-v1.parquet", |bytes| bytes[chunk.end - 2] ^= 0b10);
    workspace.fail("inspect assignments-v1.parquet", "corrupt_file");
}

#[test]
fn a_sketch_of_version_1_merges_with_one_of_today() {
    let workspace = with_fixtures(&["sketch-v1.parquet"]);
    let rows = array![[1.0, 1.0], [1.0, 2.0], [4.0, 4.0], [5.0, 4.0]];
    workspace.write("rest.parquet", Table::scalars(rows.slice(ndarray::s![2.., ..])));
    workspace.succeed("sketch rest.parquet -k 1 -o rest.sketch");
    assert!(Oracle::centred(&rows).miss(&workspace.fit("sketch-v1.parquet rest.sketch")) < 1e-20);
}

#[test]
fn a_sketch_and_a_basis_of_triples_of_version_3_go_with_sketches_of_today() {
    let workspace = with_fixtures(&["sketch-v3.parquet", "basis-v3.parquet"]);
    // The stored sketch has the first three rows. The basis opens round 1 of all five under --scale.
    let rows = array![[5, 4, 0, 0], [4, 4, 0, 0], [0, 0, 5, 0], [0, 0, 4, 3], [0, 0, 0, 5]].mapv(f64::from);
    workspace.write_bytes("rest.csv", "i,j,value\ndee,casablanca,4\ndee,dumbo,3\neva,dumbo,5\n");
    workspace.succeed("sketch rest.csv --triples -k 2 --sketch-count 1 -o rest.sketch");
    assert!(Oracle::centred(&rows).miss(&workspace.fit("sketch-v3.parquet rest.sketch")) < 1e-12);
    let basis = workspace.succeed("inspect basis-v3.parquet");
    assert_eq!((&basis["format_version"], &basis["recipe"]["triples"]), (&3.into(), &true.into()));
    let scale = workspace.read("basis-v3.parquet").numbers("scale");
    assert!(
        scale
            .iter()
            .zip(rows.std_axis(ndarray::Axis(0), 0.0))
            .all(|(found, exact)| (found - exact).abs() < 1e-12)
    );
}

#[test]
fn a_basis_of_version_1_is_answered_by_its_site() {
    let workspace = with_fixtures(&["basis-v1.parquet", "genotypes-v1.parquet"]);
    workspace.succeed("sketch genotypes-v1.parquet --basis basis-v1.parquet --precision f64 -o answer");
    let (found, oracle) = (workspace.fit("answer").eigenvalues, Oracle::genotypes(&calls()));
    assert!(found.iter().zip(&oracle.eigenvalues).all(|(found, exact)| (found - exact).abs() < 1e-10));
}

#[test]
fn a_later_version_is_refused_by_name() {
    let names = [
        "model-v1.parquet",
        "genotypes-v1.parquet",
        "weights-v1.parquet",
        "projection-v1.parquet",
        "sketch-v1.parquet",
        "basis-v1.parquet",
    ];
    let workspace = with_fixtures(&names);
    for name in names {
        workspace.edit(name, |bytes| {
            let key = b"\"format_version\":";
            let at = bytes.windows(key.len()).position(|window| window == key).unwrap();
            bytes[at + key.len()] = b'9';
        });
        workspace.fail(&format!("inspect {name}"), "unsupported").mentions("version 9");
    }
}

#[test]
fn stored_checksums_are_verified() {
    let name = "genotypes-v1-checksums.parquet";
    let workspace = with_fixtures(&[name]);
    workspace.assert_fits(&format!("{name} -k 2"), &Oracle::genotypes(&calls()), &DOUBLE);
    let chunk = chunk_ranges(&workspace.path(name), 6).remove(0);
    workspace.edit(name, |bytes| bytes[chunk.end - 2] ^= 0b10);
    workspace.refuse(&format!("fit {name} -k 2"), "corrupt_file").mentions("checksum");
}

//! Real genotypes, whose close eigenvalues make them the hard case.

use ndarray::{array, s};

use crate::support::minio::{Minio, sign_in};
use crate::support::oracle::{DEFAULT, assert_relative};
use crate::support::shared::{self, hapmap};
use crate::support::table::Table;
use crate::support::workspace::Workspace;

#[track_caller]
fn assert_accurate(workspace: &Workspace, input: &str) {
    for rank in [10, 20] {
        for model in workspace.assert_fits(&format!("{input} -k {rank}"), &hapmap(workspace).oracle, &DEFAULT)
        {
            assert_eq!(model.components.dim(), (957, rank));
            let from_plink2 = array![26.1606, 23.3938, 6.91573];
            assert_relative(model.eigenvalues.slice(s![..3]), from_plink2.view(), 1e-5, &model.call);
        }
    }
}

fn list_column(workspace: &Workspace) -> Table {
    let table = Table::bytes(&hapmap(workspace).calls).group_rows(4000);
    table.tuned(|properties| properties.set_dictionary_enabled(true))
}

#[test]
fn from_bed() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    assert_accurate(&workspace, "shared/hapmap3.bed");
}

#[test]
fn with_no_options() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    let model = workspace.fit("shared/hapmap3.bed");
    assert_eq!(model.count("rank"), 10);
    hapmap(&workspace).oracle.assert_matches(&model, &DEFAULT);
    assert_eq!(model.file.strings("fid")[0], "2431");
    assert_eq!(model.file.strings("id")[0], "NA19916");
}

#[test]
fn from_a_list_column() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    workspace.write("calls.parquet", list_column(&workspace));
    assert_accurate(&workspace, "calls.parquet --genotypes");
}

#[test]
fn from_packed_parquet() {
    let Some(workspace) = shared::workspace() else {
        return;
    };
    workspace.run("convert shared/hapmap3.bed -o packed").exits(0);
    assert_accurate(&workspace, "packed");
}

#[test]
fn from_s3() {
    let Some(mut workspace) = shared::workspace() else {
        return;
    };
    let minio = Minio::start();
    sign_in(&mut workspace, minio.address);
    minio.put("calls.parquet", list_column(&workspace).encode());
    for name in ["hapmap3.bed", "hapmap3.bim", "hapmap3.fam"] {
        minio.put(name, workspace.read_bytes(&format!("shared/{name}")));
    }
    workspace.run("convert s3://bucket/hapmap3.bed -o s3://bucket/packed").exits(0);
    for input in ["hapmap3.bed", "calls.parquet --genotypes", "packed/"] {
        assert_accurate(&workspace, &format!("s3://bucket/{input}"));
    }
}

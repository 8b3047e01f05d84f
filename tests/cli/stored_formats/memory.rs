//! The memory cap is checked before a stored file is read.

use crate::support::data::calls;
use crate::support::plink;
use crate::support::workspace::Workspace;

#[test]
fn a_large_model_is_refused_before_it_is_read() {
    const CAP: u64 = 60;
    let workspace = Workspace::new();
    plink::write(&workspace, "set", &calls(64, 100_000, 0.0, 1));
    plink::write(&workspace, "few", &calls(64, 10, 0.0, 1));
    workspace.succeed("fit set.bed -k 50 --max-passes 1 --weights weights.parquet -o model.parquet");
    let readers = [
        "transform model.parquet set.bed -o out",
        "inspect model.parquet",
        "cluster model.parquet -o out",
        "test model.parquet S0 S1",
        "export model.parquet --format csv -o out",
        "report model.parquet -o out",
        "project weights.parquet few.bed --correct-shrinkage model.parquet -o out",
        "fit few.bed -k 2 --align-to model.parquet -o out",
        "fit few.bed -k 2 --split variants --state state -o model.parquet",
    ];
    for call in readers {
        let (outcome, peak) = workspace.run_measured(&format!("{call} --threads 1 --memory {CAP}MiB"));
        outcome.failure("memory_too_small");
        assert!(peak <= CAP << 20, "`{call}` peaked at {} MiB", peak >> 20);
    }
    for call in [readers[0], readers[1], readers[7]] {
        let cap = workspace.fail(&format!("{call} --memory {CAP}MiB"), "memory_too_small").smallest_cap();
        let (_, peak) = workspace.succeed_measured(&format!("{call} --memory {cap}MiB"));
        assert!(peak <= cap << 20, "`{call}` peaked at {} MiB under {cap}", peak >> 20);
    }
    let pca = fadi::Pca::builder().option("memory", format!("{CAP}MiB")).build().unwrap();
    let refusal = pca.load(workspace.path("model.parquet")).unwrap_err();
    assert_eq!(refusal.code(), fadi::ErrorCode::MemoryTooSmall);
}

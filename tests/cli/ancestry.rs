//! From a cohort's genotypes to its components: `prune`, `relatives` and the whole recipe.

mod families;
mod prune;
mod recipe;
mod relatives;

use std::sync::LazyLock;

use fadi::linalg::popcount::Popcount;

use crate::support::workspace::Workspace;

/// The values of `--kernel` that this processor can run.
static KERNELS: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let vectors = [Popcount::avx2().map(|_| "avx2"), Popcount::vpopcntdq().map(|_| "avx512")];
    vectors.into_iter().flatten().chain(["portable"]).collect()
});

fn lines_of(workspace: &Workspace, name: &str) -> Vec<String> {
    String::from_utf8(workspace.read_bytes(name)).unwrap().lines().map(str::to_owned).collect()
}

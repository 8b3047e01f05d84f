//! Fits that are large enough to be multiplied in integers, beside the same fits in floats.

use serde_json::Value;

use crate::support::oracle::{assert_relative, miss};
use crate::support::output::Model;
use crate::support::random::Random;
use crate::support::workspace::Workspace;

/// The kernels that are fast on this processor.
fn kernels() -> Vec<&'static str> {
    #[cfg(target_arch = "x86_64")]
    let kernels =
        [("avx2", is_x86_feature_detected!("avx2")), ("avx512", is_x86_feature_detected!("avx512bw"))];
    #[cfg(not(target_arch = "x86_64"))]
    let kernels = [];
    kernels.into_iter().filter(|&(_, is_there)| is_there).map(|(name, _)| name).collect()
}

/// Fits by default and with each kernel, and returns the width of the integers.
#[track_caller]
fn check(workspace: &Workspace, call: &str) -> Value {
    let exact = workspace.fit(&format!("{call} --precision f32 --tol 1e-4"));
    let model = workspace.fit(call);
    let found = miss(exact.components.view(), model.components.view());
    let estimate = model.summary["miss_estimate"].as_f64().unwrap();
    assert!(found <= estimate.max(1e-9) && estimate <= 1e-4, "{call}: {found:e} against {estimate:e}");
    assert_relative(model.eigenvalues.view(), exact.eigenvalues.view(), 1e-3, call);
    let with_kernel = |kernel| workspace.fit(&format!("{call} --kernel {kernel}"));
    kernels().into_iter().map(with_kernel).for_each(|other: Model| other.assert_same(&model, 0.0));
    assert!(exact.summary["integer_bits"].is_null());
    model.summary["integer_bits"].clone()
}

#[test]
fn a_large_table_is_multiplied_in_integers_unless_its_sums_must_be_exact() {
    let workspace = Workspace::new();
    workspace.succeed(
        "simulate spiked -o rows --rows 31000 --dimension 1000 --spikes 50,25,12 --noise 1 --seed 1",
    );
    let bits = check(&workspace, "rows -k 3 --order gram");
    assert!(if kernels().is_empty() { bits.is_null() } else { bits == 8 || bits == 16 }, "{bits}");
    assert!(workspace.fit("rows -k 3 --state state").summary["integer_bits"].is_null());
    assert!(workspace.fit("rows -k 3 --exact").summary["integer_bits"].is_null());
}

#[test]
fn many_hard_calls_meet_vectors_of_sixteen_bits() {
    const VARIANTS: usize = 25_000;
    const SAMPLES: usize = 4000;
    let mut random = Random::new(1);
    // Each of three populations draws its bytes of four calls from a pool with its own allele frequency.
    let pools: Vec<Vec<u8>> = (1..8)
        .map(|eighths| {
            let mut call = || {
                let copies = (0..2).filter(|_| random.chance(f64::from(eighths) / 8.0)).count();
                if random.chance(0.01) { 1 } else { [3, 2, 0][copies] }
            };
            (0..200_000).map(|_| (0..4).fold(0, |byte, _| byte << 2 | call())).collect()
        })
        .collect();
    let mut bed = vec![0x6c, 0x1b, 0x01];
    for length in [500, 300, 200].repeat(VARIANTS) {
        let pool = &pools[(7.0 * random.uniform()) as usize];
        bed.extend(&pool[(199_000.0 * random.uniform()) as usize..][..length]);
    }
    let workspace = Workspace::new();
    workspace.write_bytes("set.bed", bed);
    workspace
        .write_bytes("set.bim", (1..=VARIANTS).map(|at| format!("1 v{at} 0 {at} A G\n")).collect::<String>());
    workspace
        .write_bytes("set.fam", (0..SAMPLES).map(|at| format!("f s{at} 0 0 0 -9\n")).collect::<String>());
    assert_eq!(check(&workspace, "set.bed -k 2"), 16);
}

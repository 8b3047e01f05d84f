//! PLINK 1 file sets, as matrices of ALT counts with -1 for a missing call.

use ndarray::Array2;

use super::workspace::Workspace;

const MAGIC: [u8; 3] = [0x6c, 0x1b, 0x01];
/// The call that each two-bit code stands for.
const CALLS: [f64; 4] = [2.0, -1.0, 1.0, 0.0];

/// Writes `STEM.bed`, `STEM.bim` and `STEM.fam`. Variant i is `v{i}`; person j is `F{j/2} S{j}`.
pub fn write(workspace: &Workspace, stem: &str, calls: &Array2<f64>) {
    let code = |call: &f64| CALLS.iter().position(|known| known == call).unwrap() as u8;
    let mut bed = MAGIC.to_vec();
    for variant in calls.rows() {
        let calls = variant.to_vec();
        bed.extend(calls.chunks(4).map(|four| four.iter().rfold(0, |byte, call| (byte << 2) | code(call))));
    }
    let bim: Vec<_> =
        (0..calls.nrows()).map(|i| format!("{}\tv{i}\t0.5\t{}\tA\tG\n", 1 + i % 22, 100 + i)).collect();
    let fam: Vec<_> = (0..calls.ncols()).map(|j| format!("F{} S{j} 0 0 0 -9\n", j / 2)).collect();
    workspace.write_bytes(&format!("{stem}.bed"), bed);
    workspace.write_bytes(&format!("{stem}.bim"), bim.concat());
    workspace.write_bytes(&format!("{stem}.fam"), fam.concat());
}

pub fn decode(bed: &[u8], people: usize) -> Array2<f64> {
    let variants: Vec<_> = bed.strip_prefix(&MAGIC).unwrap().chunks(people.div_ceil(4)).collect();
    Array2::from_shape_fn((variants.len(), people), |(variant, person)| {
        CALLS[usize::from((variants[variant][person / 4] >> (2 * (person % 4))) & 3)]
    })
}

//! The files of `plink2 --pca allele-wts --freq counts`, on its scales and with its signs.

use ndarray::ArrayView1;

use super::ExportFile;
use crate::error::{Error, ErrorCode, Result};
use crate::output::component_name;

pub fn write_eigenvalues(file: &mut ExportFile, eigenvalues: &[f64]) -> Result<()> {
    eigenvalues.iter().try_for_each(|value| file.put(format!("{value:?}\n")))
}

fn write_header(file: &mut ExportFile, names: &str, rank: usize) -> Result<()> {
    let names = names.split(' ').map(str::to_owned).chain((0..rank).map(component_name));
    file.put(format!("#{}\n", names.collect::<Vec<_>>().join("\t")))
}

fn write_line(file: &mut ExportFile, names: &[&str], numbers: impl Iterator<Item = f64>) -> Result<()> {
    if let Some(name) = names.iter().find(|name| name.is_empty() || name.contains(|c| c <= ' ')) {
        let problem =
            format!("{name:?} is empty or holds a space, which PLINK cannot read. Use --format csv");
        return Err(Error::new(ErrorCode::Unsupported, problem));
    }
    file.put(names.join("\t"))?;
    for number in numbers {
        file.put(format!("\t{number:?}"))?;
    }
    file.put("\n")
}

/// `.eigenvec`: one line for each person.
pub struct Eigenvectors(pub ExportFile);

impl Eigenvectors {
    pub fn new(mut file: ExportFile, rank: usize) -> Result<Self> {
        write_header(&mut file, "FID IID", rank).map(|()| Self(file))
    }

    pub fn write(&mut self, fid: &str, id: &str, scores: ArrayView1<f64>) -> Result<()> {
        write_line(&mut self.0, &[fid, id], scores.iter().copied())
    }
}

/// `.eigenvec.allele` and `.acount`.
pub struct AlleleWeights {
    pub weights: ExportFile,
    pub counts: ExportFile,
    /// Each component's factor from our weights, Zu/(nλ), to half of plink2's, which are Zu/√λ.
    factors: Vec<f64>,
    alleles: f64,
}

impl AlleleWeights {
    /// `plink2 --score` divides by the count of `variants` that are written. With that count for n,
    /// it gives −√λ/2 times the projection, as it does with weights of its own.
    pub fn new(
        [mut weights, mut counts]: [ExportFile; 2],
        eigenvalues: &[f64],
        variants: usize,
        samples: u64,
    ) -> Result<Self> {
        write_header(&mut weights, "CHROM ID REF ALT A1", eigenvalues.len())?;
        write_header(&mut counts, "CHROM ID REF ALT ALT_CTS OBS_CT", 0)?;
        let factors = eigenvalues.iter().map(|value| variants as f64 * value.max(0.0).sqrt() / 2.0).collect();
        Ok(Self { weights, counts, factors, alleles: 2.0 * samples as f64 })
    }

    /// Writes one variant to both files. `variant` is the chromosome, the id, REF and ALT.
    pub fn write(&mut self, variant: [&str; 4], alt_frequency: f64, weights: ArrayView1<f64>) -> Result<()> {
        let [chrom, id, reference, alt] = variant;
        // A genotype counts all ALT alleles together. Several are therefore scored through REF alone, and
        // the first has their whole count, which gives plink2 the variance that the fit used.
        let further_alts = alt.matches(',').count();
        let lines: &[_] =
            if further_alts == 0 { &[(reference, 1.0), (alt, -1.0)] } else { &[(reference, 2.0)] };
        for &(allele, sign) in lines {
            let scaled = weights.iter().zip(&self.factors).map(|(weight, factor)| sign * weight * factor);
            write_line(&mut self.weights, &[chrom, id, reference, alt, allele], scaled)?;
        }
        let alt_counts = format!("{}{}", alt_frequency * self.alleles, ",0".repeat(further_alts));
        self.counts.put(format!("{}\t{alt_counts}\t{}\n", variant.join("\t"), self.alleles))
    }
}

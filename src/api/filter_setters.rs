//! The setters that choose people and variants, which a fit and the jobs on a cohort share.

/// Defines the setters on the `input` of the `options`. It expands to `setters!`, and uses the caller's imports.
macro_rules! filter_setters {
    ($options:ident) => {
        setters! { $options:
            /// Takes only the people in this file: FID and IID, or IID alone, on each line.
            keep(file: impl Into<PathBuf>) in input.samples => vec![path(file)?];
            /// Leaves out the people in this file.
            remove(file: impl Into<PathBuf>) in input.samples => vec![path(file)?];
            /// Leaves out people who lack more than this share of their calls. It may take one more read.
            mind(share: f64) in input.samples => share;
            /// Takes only the variants whose ids are in this file.
            extract(file: impl Into<PathBuf>) in input.variants => vec![path(file)?];
            /// Leaves out the variants whose ids are in this file.
            exclude(file: impl Into<PathBuf>) in input.variants => vec![path(file)?];
            /// Leaves out a chromosome, or a region such as `"6:25000000-35000000"`.
            exclude_region(region: &str) in input.variants => vec![region.to_owned()];
            /// Leaves out the regions in this file: chromosome, first and last position on each line.
            exclude_range(file: impl Into<PathBuf>) in input.variants => vec![path(file)?];
            /// Leaves out variants whose minor allele frequency among the kept people is below this.
            maf(frequency: f64) in input.variants => frequency;
            /// Leaves out variants that are missing in more than this share of the kept people.
            geno(share: f64) in input.variants => share;
            /// Leaves out variants whose exact test of Hardy-Weinberg equilibrium has a p-value below this.
            hwe(p_value: f64) in input.variants => p_value;
            /// Whether to leave out variants with an allele of more than one letter.
            snps_only(on: bool) in input.variants => on;
            /// Whether to leave out A/T and C/G variants.
            drop_ambiguous(on: bool) in input.variants => on;
            /// Whether to take the sex chromosomes and the mitochondria too.
            all_chromosomes(on: bool) in input.variants => on;
            /// The species' number of autosomes. The default is 22.
            chr_set(autosomes: u32) in input.variants => autosomes;
            /// Which allele of each variant in a BGEN file is REF.
            bgen_ref(allele: BgenRef) in input.bgen => allele;
            /// The `.sample` file that names the people of BGEN files.
            bgen_sample(file: impl Into<PathBuf>) in input.bgen => path(file)?;
        }
    };
}

pub(super) use filter_setters;

//! What a site says of its data in its hello: the names of its features, and nothing of their values.

use serde::{Deserialize, Serialize};

use crate::options::Values;
use crate::source::variants::Variants;
use crate::source::variants::orientation::{alleles, is_unknown};
use crate::source::{Dataset, Form, Layout};

#[derive(Serialize, Deserialize)]
pub struct Offer {
    pub source: Source,
    pub features: Features,
}

/// How a site's files hold their rows.
#[derive(Clone, Serialize, Deserialize)]
pub struct Source {
    pub layout: Layout,
    pub genotypes: bool,
    pub vector_column: Option<String>,
    /// Whether the stored type is one that f32 does not hold exactly.
    pub is_wide: bool,
}

impl Source {
    pub fn of(dataset: &Dataset) -> Self {
        Self {
            layout: dataset.layout,
            genotypes: dataset.form == Form::Genotypes,
            vector_column: dataset.vector_column().map(str::to_owned),
            is_wide: dataset.shape().values == Values::Wide,
        }
    }

    /// The kind of values, as far as the method depends on it.
    pub fn values(&self) -> Values {
        match (self.genotypes, self.is_wide) {
            (true, _) => Values::Dosages,
            (_, true) => Values::Wide,
            _ => Values::Narrow,
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Features {
    /// The length of a vector whose values have no names.
    Length(usize),
    /// Columns, or the samples of a site that holds other variants than the rest.
    Names(Vec<Name>),
    Variants(Vec<Variant>),
}

/// A FID, if there is one, and an id.
#[derive(PartialEq, Serialize, Deserialize)]
pub struct Name(pub Option<String>, pub String);

/// A variant's chromosome, position, id and alleles. An unknown allele is empty.
///
/// The alleles are in alphabetical order. PLINK 1 writes the minor one first, so the order in a site's files would
/// tell something of its frequencies.
#[derive(Serialize, Deserialize)]
pub struct Variant(pub String, pub i64, pub String, pub [String; 2]);

impl Features {
    /// The coordinates of a dataset whose rows are added up.
    pub fn of_rows(dataset: &Dataset) -> Self {
        let name = |at| {
            let (fid, id) = dataset.coordinates.key(at);
            Name(fid.map(str::to_owned), id.to_owned())
        };
        match dataset.coordinates.count() {
            Some(count) => Self::Names((0..count).map(name).collect()),
            None => Self::Length(dataset.dimension),
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Length(length) => *length,
            Self::Names(names) => names.len(),
            Self::Variants(variants) => variants.len(),
        }
    }

    pub fn name(&self, at: usize) -> String {
        match self {
            Self::Length(_) => at.to_string(),
            Self::Names(names) => names[at].to_string(),
            Self::Variants(variants) => match &variants[at] {
                variant @ Variant(chrom, pos, ..) if !variant.has_id() => format!("{chrom}:{pos}"),
                Variant(_, _, id, _) => id.clone(),
            },
        }
    }
}

impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.iter().try_for_each(|fid| write!(f, "{fid} "))?;
        f.write_str(&self.1)
    }
}

impl Variant {
    /// Also returns whether the site's genotypes count the first of the sorted alleles, and not the second.
    pub fn of(variants: &Variants, at: usize) -> (Self, bool) {
        let known =
            |allele: &str| if is_unknown(allele) { String::new() } else { allele.to_ascii_uppercase() };
        let mut pair = alleles(variants, at).map(known);
        let is_turned = pair[0] > pair[1];
        pair.sort();
        let [chrom, id] = [&variants.chrom, &variants.id].map(|names| names.value(at).to_owned());
        (Self(chrom, variants.pos.value(at), id, pair), is_turned)
    }

    pub fn has_id(&self) -> bool {
        !matches!(self.2.as_str(), "" | "." | "NA")
    }

    pub fn alleles(&self) -> [&str; 2] {
        self.3.each_ref().map(String::as_str)
    }
}

impl Offer {
    /// What users call one feature.
    pub fn noun(&self) -> &'static str {
        match self.features {
            Features::Variants(_) => "variant",
            _ if self.source.genotypes => "sample",
            Features::Names(_) => "column",
            Features::Length(_) => "value",
        }
    }
}

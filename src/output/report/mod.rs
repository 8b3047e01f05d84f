//! The report: one HTML file that holds its data, plotly.js and the scripts in `page/`.
//!
//! The data stands in elements of JSON, one for each batch of rows, so that it is written as it is
//! read. `page/data.js` puts them together again.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Serialize, Serializer};

use super::ModelHeader;
use super::export::ExportFile;
use crate::error::{Result, Warning};
use crate::storage::{Location, Storage};

const TEMPLATE: &str = include_str!("page/page.html");
const STYLE: &str = include_str!("page/page.css");
const LICENCE: &str = include_str!("page/plotly-licence.txt");

/// The page's scripts, in order. Each may use the ones before it.
const SCRIPTS: [&str; 20] = [
    include_str!(concat!(env!("OUT_DIR"), "/plotly.js")),
    include_str!("page/text.js"),
    include_str!("page/data.js"),
    include_str!("page/listing.js"),
    include_str!("page/figure.js"),
    include_str!("page/thinning.js"),
    include_str!("page/colours.js"),
    include_str!("page/legend.js"),
    include_str!("page/saving.js"),
    include_str!("page/ellipses.js"),
    include_str!("page/search.js"),
    include_str!("page/selection.js"),
    include_str!("page/navigation.js"),
    include_str!("page/cloud.js"),
    include_str!("page/scatter.js"),
    include_str!("page/genome.js"),
    include_str!("page/fit.js"),
    include_str!("page/people.js"),
    include_str!("page/tables.js"),
    include_str!("page/main.js"),
];

/// Floats that are serialised as the base64 of their little-endian bytes.
#[derive(Default)]
pub struct Floats(pub Vec<f32>);

impl Serialize for Floats {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let bytes: Vec<u8> = self.0.iter().flat_map(|value| value.to_le_bytes()).collect();
        serializer.serialize_str(&STANDARD.encode(bytes))
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    Model,
    Projection,
    Scores,
}

/// Consecutive points of a scatter.
#[derive(Serialize)]
pub struct Points {
    pub origin: Origin,
    /// The place of their file in [`Run::files`].
    pub file: usize,
    pub ids: Vec<String>,
    /// FIDs, or the sides of a dilation.
    pub groups: Option<Vec<String>>,
    /// The colourings, each as its name and a label for every point. An empty string means no label.
    pub labels: Vec<(String, Vec<String>)>,
    /// The values on the components, point by point.
    pub values: Floats,
    /// Further numbers, such as call rates, each as its name and a value for every point.
    pub measures: Vec<(String, Floats)>,
    /// Further texts, such as whether a person is an outlier. The page does not open in their colours.
    pub details: Vec<(String, Vec<String>)>,
    /// Whether each projected person was in the fit, if the projection says.
    pub in_fit: Option<Vec<Option<bool>>>,
}

/// Consecutive pairs of relatives. The ids and the FIDs have a list for each of the two people.
#[derive(Serialize)]
pub struct Pairs {
    pub ids: [Vec<String>; 2],
    pub groups: [Vec<String>; 2],
    pub kinship: Floats,
    pub ibs0: Floats,
}

/// A file that the page was made from.
#[derive(Default, Serialize)]
pub struct Source {
    /// Its name, with only the folders that tell it from the others.
    pub name: String,
    /// The warnings of the job that wrote it, if it is a projection.
    pub warnings: Vec<Warning>,
    /// The variants that a projection's call rates are a share of, if it says.
    #[serde(skip)]
    pub variants_used: Option<u64>,
}

/// Consecutive variants.
#[derive(Default, Serialize)]
pub struct Loci {
    /// Each run of variants on one chromosome, as its name and their count.
    pub chromosomes: Vec<(String, usize)>,
    pub positions: Vec<i64>,
    pub ids: Vec<String>,
    /// The weights on the components, variant by variant.
    pub values: Floats,
}

#[derive(Serialize)]
pub struct Run<'a> {
    pub release: &'static str,
    pub model: &'a ModelHeader,
    /// Whether the model stands for a file of weights, which does not record how the fit went.
    pub only_weights: bool,
    /// The model's file, and then its scores, projections and weights.
    pub files: &'a [Source],
    /// How the components were computed, and what the filters did, in words.
    pub method: String,
    pub filters: Vec<String>,
    /// The bound on the residuals: the fit's `--tol`, or its default.
    pub tolerance: f64,
    /// The number of leading components that points and variants have values for.
    pub components: usize,
    /// The number of leading components that the covariances cover.
    pub ellipse_components: usize,
    /// The number of variants in the weights file. The page may hold fewer.
    pub variants: u64,
    pub warnings: &'a [Warning],
}

#[derive(Serialize)]
#[serde(tag = "part", rename_all = "snake_case")]
pub enum Part<'a> {
    Points(Points),
    /// The covariances of consecutive points of a file, each as its lower triangle, row by row.
    Covariances {
        file: usize,
        values: Floats,
    },
    Loci(Loci),
    Pairs(Pairs),
    Run(Run<'a>),
}

pub struct Page {
    file: ExportFile,
    /// The rest of the template, which follows the data and the scripts.
    end: &'static str,
}

impl Page {
    /// The most memory that a page holds: a part in its several forms, plotly.js, and any upload.
    /// A part has one batch of the `points`.
    pub fn bytes(points: u64, location: &Location) -> usize {
        let upload = if matches!(location, Location::Local(_)) { 0 } else { 16 << 20 };
        upload + (6 << 20) + points.saturating_mul(64).min(4 << 20) as usize
    }

    pub fn create(storage: &Storage, location: &Location) -> Result<Self> {
        let (start, end) = TEMPLATE.split_once("{{scripts}}").expect("the template has this mark");
        let mut file = ExportFile::create(storage, location.clone())?;
        file.put(start.replace("{{style}}", STYLE).replace("{{licence}}", LICENCE))?;
        Ok(Self { file, end })
    }

    pub fn add(&mut self, part: &Part) -> Result<()> {
        let json = serde_json::to_string(part).expect("a part is a plain struct");
        // With no `<` in it, nothing in an id can end the element or open a comment.
        self.element("<script type=\"application/json\">", &json.replace('<', "\\u003c"))
    }

    pub fn commit(mut self) -> Result<()> {
        SCRIPTS.iter().try_for_each(|script| self.element("<script>", script))?;
        self.file.put(self.end)?;
        self.file.finish()?.1.commit()
    }

    fn element(&mut self, tag: &str, content: &str) -> Result<()> {
        [tag, content, "</script>\n"].into_iter().try_for_each(|text| self.file.put(text))
    }
}

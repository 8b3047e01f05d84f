//! What the help leaves out: most flags under `-h`, where they would not fit on one screen, and those that never apply.

use clap::{Arg, Command};

/// An argument's id, and a description that fits beside it in 80 columns.
type Entry = (&'static str, &'static str);

/// The flags that a first fit needs. Any other flag is under `--help` only.
const COMMON: &[Entry] = &[
    ("rank", "The number of components, or auto [default: 10]"),
    ("kind", "Give `network` if the input is an edge list"),
    ("scale", "Give every feature a variance of 1"),
    ("keep", "Genotypes: use only these samples"),
    ("extract", "Genotypes: use only these variants"),
    ("memory", "A cap on peak memory, such as 512MiB"),
];

const FIT: &[Entry] = &[
    ("inputs", "Files, folders, globs, or s3://, gs:// or az:// URLs"),
    ("output", "The model to write, as one Parquet file"),
    ("vector_column", "The list column that holds the features"),
    ("triples", "The input is sparse rows: (row, column, value)"),
    ("inference", "Add error bars to the model"),
    ("weights", "Genotypes: also write weights for `fadi project`"),
    ("state", "Keep the work, so a rerun reads only new files"),
];

const SKETCH: &[Entry] = &[
    ("inputs", "Files, folders, globs, or s3://, gs:// or az:// URLs"),
    ("output", "The sketch to write, as one Parquet file"),
    ("basis", "In a later round, what `fit --next-basis` wrote"),
    ("vector_column", "The list column that holds the features"),
    ("triples", "The input is sparse rows: (row, column, value)"),
    ("exact", "Keep the whole covariance, for an exact fit"),
    ("split", "Genotypes: sites differ in samples or variants"),
];

const INSPECT: &[Entry] = &[
    ("inputs", "The inputs of a fit, or a file that fadi wrote"),
    ("vector_column", "The list column that holds the features"),
];

/// The flags that the commands on a cohort share.
const COHORT: &[Entry] = &[
    ("inputs", "Genotypes: files, folders, globs or bucket URLs"),
    ("window", "The window for pruning [default: 1000kb]"),
    ("r2", "Prune variants with r² above X [default: 0.1]"),
    ("cutoff", "The least kinship of relatives [default: 0.0884]"),
];

const ANCESTRY: &[Entry] = &[
    ("output", "The folder for the covariates and other results"),
    ("maf", "Drop variants rarer than X [default: 0.01]"),
    ("geno", "Highest missing-call rate of a variant [default: 0.02]"),
    ("mind", "Highest missing-call rate of a sample [default: 0.1]"),
];

const PRUNE: &[Entry] = &[
    ("output", "The list to write, with one id on each line"),
    ("maf", "The least minor allele frequency"),
    ("geno", "The most missing calls for a variant, as a share"),
];

const RELATIVES: &[Entry] = &[
    ("output", "The pairs to write, as one Parquet file"),
    ("unrelated", "Also list unrelated samples, for --keep"),
    ("exhaustive", "Compare every pair on all variants"),
];

const TRANSFORM: &[Entry] = &[
    ("model", "The file that `fadi fit` wrote"),
    ("inputs", "Data with the columns of the fit"),
    ("output", "One Parquet file, or DIR/ for a file per input"),
    ("rank", "Score on the leading N components only"),
    ("whiten", "Give each component's scores a variance of 1"),
    ("normalize", "Give each row's scores a length of 1"),
    ("diagnostics", "Add each row's reconstruction error and T²"),
    ("scores_column", "Write the scores as one list column"),
    ("id_columns", "Columns to copy beside the scores"),
];

const PROJECT: &[Entry] = &[
    ("weights", "The file that `fadi fit --weights` wrote"),
    ("output", "The projection to write, as one Parquet file"),
    ("correct_shrinkage", "Put new people on the scale of this model's"),
    ("relatives", "Also correct relatives, by these pairs"),
    ("absent", "Give `reference` for variant-only VCFs"),
    ("min_overlap", "Least share of variants found [default: 0.5]"),
];

const REPORT: &[Entry] = &[
    ("model", "A model, weights, or the folder of `fadi ancestry`"),
    ("files", "Scores, projections, weights, pairs or assigned labels"),
    ("output", "The HTML file to write"),
    ("labels", "Colour the points by this table of ids and labels"),
    ("label_column", "Its columns of labels, by name or number"),
    ("clusters", "Colour the model's points by N clusters"),
];

const JOIN: &[Entry] = &[
    ("study", "The study file, which all parties share"),
    ("inputs", "This site's data: files, folders, globs or bucket URLs"),
    ("site", "This site's name in the study file"),
    ("key", "This site's key file, from `fadi keygen`"),
    ("output", "Write the scores of this site's rows or people"),
    ("result", "Write the study's model or weights here"),
    ("dry_run", "List what would leave this site, and send nothing"),
];

/// Each command with its own entries and an example.
const SHORT: [(&str, &[Entry], &str); 10] = [
    ("ancestry", ANCESTRY, "'chr*.bed' -k 10 -o ancestry"),
    ("prune", PRUNE, "'chr*.bed' --maf 0.01 -o variants.txt"),
    ("relatives", RELATIVES, "cohort.bed --extract variants.txt -o pairs.parquet"),
    ("fit", FIT, "s3://lake/embeddings/ -k 32 -o model.parquet"),
    ("sketch", SKETCH, "north.parquet -k 10 --exact -o north-sketch.parquet"),
    ("inspect", INSPECT, "cohort.bed -k 20 --memory 256MiB"),
    ("transform", TRANSFORM, "model.parquet embeddings/ -o scores.parquet"),
    ("project", PROJECT, "weights.parquet everyone.bed -o pcs.parquet"),
    ("report", REPORT, "model.parquet --labels populations.txt -o report.html"),
    ("join", JOIN, "study.toml north.bed --site north --key north.key --dry-run"),
];

/// Hides the flags for tables of numbers from the commands that read only genotypes. They still parse, so that
/// they are refused with the reason.
pub fn without_refused_flags(job: Command) -> Command {
    if !["ancestry", "prune", "relatives"].contains(&job.get_name()) {
        return job;
    }
    job.mut_args(|argument| {
        let is_refused = ["row_weights", "center_rows"].contains(&argument.get_id().as_str());
        if is_refused { argument.hide(true) } else { argument }
    })
}

/// The command as `-h` shows it. It takes the same arguments as before.
pub fn shortened(mut command: Command) -> Command {
    // This hands the global flags down to the subcommands, so that they can be hidden there.
    command.build();
    command.mut_subcommands(|job| {
        let Some(&(name, own, example)) = SHORT.iter().find(|(name, ..)| *name == job.get_name()) else {
            return job;
        };
        job.mut_args(|argument| shorten(argument, own))
            .after_help(format!("Example: fadi {name} {example}\n`fadi {name} --help` lists every option."))
    })
}

fn shorten(argument: Arg, own: &[Entry]) -> Arg {
    let Some((_, text)) = own.iter().chain(COMMON).chain(COHORT).find(|(id, _)| argument.get_id() == id)
    else {
        return argument.hide_short_help(true);
    };
    let takes_values = argument.get_action().takes_values();
    argument
        .help(*text)
        .help_heading(None)
        .hide_possible_values(takes_values)
        .hide_default_value(takes_values)
}

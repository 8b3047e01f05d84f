//! Tests that run the real `fadi` binary and judge it from outside, against LAPACK on the same
//! data or against a known truth. They share one binary because linking is slow.

mod support;

mod api;
mod architecture;
mod assumptions;
mod bad_input;
mod columns;
mod config;
mod convert;
mod csv;
mod cuts;
mod entries;
mod export;
mod filters;
mod foreign_files;
mod genotypes;
mod guides;
mod hapmap;
mod inference;
mod inputs;
mod inspect;
mod layouts;
mod locks;
mod memory;
mod missing;
mod model_file;
mod numerics;
mod one_pass;
mod pitfalls;
mod projection;
mod rank;
mod refinement;
mod refits;
mod report;
mod s3;
mod simulate;
mod sites;
mod spectra;
mod stored_formats;
mod structs;
mod terminal;
mod transform;
mod unused_options;
mod usage;
mod vcf;

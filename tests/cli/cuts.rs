//! A result depends on the rows alone: not on files, row groups, batches, threads or memory.

use arrow_schema::DataType;
use ndarray::{Array2, s};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::data::{calls, spiked};
use crate::support::oracle::{DOUBLE, Oracle};
use crate::support::plink;
use crate::support::table::{LAYOUTS, Layout, Table};
use crate::support::workspace::{ORDERS, Workspace};

const ROWS: usize = 240;

#[derive(Debug)]
struct Cut {
    /// The rows at which a new file starts. A repeated one makes a file with no rows.
    file_starts: Vec<usize>,
    layout: Layout,
    group_rows: usize,
    page_rows: usize,
    flags: String,
}

impl Cut {
    fn any() -> impl Strategy<Value = Self> {
        let size = || prop_oneof![1..4usize, 4..2 * ROWS];
        let file_starts =
            prop::collection::vec(prop_oneof![4 => 0..=ROWS, 1 => Just(0), 1 => Just(ROWS)], 0..6);
        let layout = prop::sample::select(&LAYOUTS[..]);
        let order = prop::sample::select(&ORDERS[..]);
        (file_starts, layout, size(), size(), size(), 1..6usize, order).prop_map(
            |(mut file_starts, layout, group_rows, page_rows, batch_rows, threads, order)| {
                file_starts.sort();
                let flags = format!("--batch-rows {batch_rows} --threads {threads} --order {order}");
                Self { file_starts, layout, group_rows, page_rows, flags }
            },
        )
    }

    /// Writes the files into `parts`, and returns the start of a call that reads them.
    fn write(&self, workspace: &Workspace, element: &DataType, data: &Array2<f64>) -> String {
        let bounds = [&[0], &self.file_starts[..], &[ROWS]].concat();
        for (number, rows) in bounds.windows(2).enumerate() {
            let table = Table::new(self.layout, element, data.slice(s![rows[0]..rows[1], ..]));
            workspace.write(
                &format!("parts/{number}.parquet"),
                table.group_rows(self.group_rows).page_rows(self.page_rows),
            );
        }
        let columns = if self.layout == Layout::Scalars { "--columns x*" } else { "" };
        format!("parts {columns} {}", self.flags)
    }
}

/// Every cut must give the model of the uncut data, to within `bound`.
fn assert_cuts_agree(element: DataType, data: Array2<f64>, flags: &str, bound: f64) {
    let uncut =
        Workspace::with(Table::new(Layout::List, &element, &data)).fit(&format!("data.parquet {flags}"));
    let config = Config {
        cases: 24,
        max_shrink_iters: 48,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let result = TestRunner::new(config).run(&Cut::any(), |cut| {
        let workspace = Workspace::new();
        let call = cut.write(&workspace, &element, &data);
        workspace.fit(&format!("{call} {flags}")).assert_same(&uncut, bound);
        Ok(())
    });
    result.unwrap_or_else(|error| panic!("{error}"));
}

#[test]
fn one_pass_in_f64() {
    assert_cuts_agree(DataType::Float64, spiked(ROWS, 30, 1) + 1000.0, "-k 3 --no-refine", 1e-10);
}

#[test]
fn one_pass_in_f32() {
    assert_cuts_agree(DataType::Float32, spiked(ROWS, 30, 2) + 1000.0, "-k 3 --no-refine", 1e-5);
}

#[test]
fn one_scaled_pass() {
    assert_cuts_agree(DataType::Float64, spiked(ROWS, 30, 3), "-k 3 --no-refine --scale", 1e-10);
}

#[test]
fn one_pass_over_genotypes() {
    assert_cuts_agree(DataType::Int8, calls(ROWS, 45, 0.05, 4), "-k 3 --no-refine --genotypes", 1e-5);
}

#[test]
fn refined() {
    assert_cuts_agree(DataType::Float64, spiked(ROWS, 80, 5), "-k 3 --tol 1e-8", 1e-7);
}

#[test]
fn a_last_batch_of_one_row_counts() {
    let mut data = spiked(129, 10, 1);
    data.row_mut(128).fill(40.0);
    let workspace = Workspace::with(Table::doubles(&data));
    workspace.assert_fits("data.parquet -k 3 --batch-rows 64", &Oracle::centred(&data), &DOUBLE);
}

#[test]
fn empty_files_among_full_ones_change_nothing() {
    let data = spiked(100, 10, 1);
    let workspace = Workspace::new();
    workspace.write("parts/b.parquet", Table::doubles(data.slice(s![..60, ..])));
    workspace.write("parts/e.parquet", Table::doubles(data.slice(s![60.., ..])));
    let full = workspace.fit("parts -k 3");
    assert!(!full.warns("empty_file"));

    workspace.write("parts/a.parquet", Table::doubles(data.slice(s![..0, ..])));
    workspace.write("parts/c.parquet", Table::doubles(data.slice(s![..0, ..])));
    workspace.write_bytes("parts/d.parquet", "");
    let padded = workspace.fit("parts -k 3");
    padded.assert_same(&full, 1e-12);
    assert!(padded.warns("empty_file"), "{}", padded.summary);
}

#[test]
fn the_memory_cap_does_not_change_one_pass() {
    let workspace = Workspace::with(Table::doubles(&spiked(2000, 600, 1)));
    let fit = |cap| workspace.fit(&format!("data.parquet -k 3 --no-refine --memory {cap}"));
    fit("192MiB").assert_same(&fit("4GiB"), 1e-10);
}

#[test]
fn the_same_call_gives_the_same_bits() {
    let workspace = Workspace::with(Table::floats(&spiked(4000, 100, 1)).group_rows(150));
    plink::write(&workspace, "set", &calls(3000, 201, 0.02, 1));
    for input in ["data.parquet", "set.bed"] {
        for order in ORDERS {
            let call = format!("{input} -k 3 --order {order} --threads 4 --batch-rows 64");
            let first = workspace.fit(&call);
            for _ in 0..3 {
                let again = workspace.fit(&call);
                again.assert_same(&first, 0.0);
                assert_eq!(again.summary["model_id"], first.summary["model_id"]);
            }
        }
    }
}

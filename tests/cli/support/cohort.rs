//! People and variants with names of a test's choosing, and the real plink2.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, StringArray};
use ndarray::{Array2, Axis};

use super::plink;
use super::table::{Layout, Table};
use super::workspace::Workspace;

#[derive(Clone)]
pub struct Variant {
    pub chrom: String,
    pub pos: i64,
    pub id: String,
    /// `ref` and `alt`.
    pub alleles: [String; 2],
}

#[derive(Clone)]
pub struct Cohort {
    /// Counts of `alt`, with -1 for a missing call. One row for each variant.
    pub calls: Array2<f64>,
    pub variants: Vec<Variant>,
    /// `FID IID`.
    pub people: Vec<String>,
}

impl Cohort {
    /// Variant i is `v{i}`, and they lie in order on 22 chromosomes. Person j is `F{j/2} S{j}`.
    pub fn new(calls: Array2<f64>) -> Self {
        let (count, people) = calls.dim();
        let variant = |i: usize| Variant {
            chrom: (1 + 22 * i / count).to_string(),
            pos: 100_000 * (i as i64 + 1),
            id: format!("v{i}"),
            alleles: [["G", "A"], ["C", "A"], ["T", "C"]][i % 3].map(str::to_owned),
        };
        let people = (0..people).map(|j| format!("F{} S{j}", j / 2)).collect();
        Self { calls, variants: (0..count).map(variant).collect(), people }
    }

    pub fn read(workspace: &Workspace, stem: &str) -> Self {
        let lines = |extension: &str| -> Vec<Vec<String>> {
            let text = String::from_utf8(workspace.read_bytes(&format!("{stem}.{extension}"))).unwrap();
            text.lines().map(|line| line.split_whitespace().map(str::to_owned).collect()).collect()
        };
        let people: Vec<String> = lines("fam").iter().map(|fields| fields[..2].join(" ")).collect();
        let variant = |fields: Vec<String>| Variant {
            chrom: fields[0].clone(),
            pos: fields[3].parse().unwrap(),
            id: fields[1].clone(),
            alleles: [fields[5].clone(), fields[4].clone()],
        };
        let calls = plink::decode(&workspace.read_bytes(&format!("{stem}.bed")), people.len());
        Self { calls, variants: lines("bim").into_iter().map(variant).collect(), people }
    }

    pub fn with_variants(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        let rows: Vec<usize> = rows.into_iter().collect();
        let variants = rows.iter().map(|&row| self.variants[row].clone()).collect();
        Self { calls: self.calls.select(Axis(0), &rows), variants, people: self.people.clone() }
    }

    pub fn with_people(&self, places: impl IntoIterator<Item = usize>) -> Self {
        let places: Vec<usize> = places.into_iter().collect();
        let people = places.iter().map(|&place| self.people[place].clone()).collect();
        Self { calls: self.calls.select(Axis(1), &places), variants: self.variants.clone(), people }
    }

    /// The same genotypes, written as counts of the other allele.
    pub fn swap(&mut self, row: usize) {
        self.variants[row].alleles.reverse();
        self.calls.row_mut(row).mapv_inplace(|call| if call < 0.0 { call } else { 2.0 - call });
    }

    /// The same genotypes, read from the other strand.
    pub fn flip(&mut self, row: usize) {
        for allele in &mut self.variants[row].alleles {
            let at = "ACGT".find(allele.as_str()).unwrap();
            *allele = "TGCA"[at..=at].to_owned();
        }
    }

    pub fn write(&self, workspace: &Workspace, stem: &str) {
        plink::write(workspace, stem, &self.calls);
        let line = |Variant { chrom, pos, id, alleles }: &Variant| {
            format!("{chrom}\t{id}\t0\t{pos}\t{}\t{}\n", alleles[1], alleles[0])
        };
        workspace.write_bytes(&format!("{stem}.bim"), self.variants.iter().map(line).collect::<String>());
        let fam: String = self.people.iter().map(|person| format!("{person} 0 0 2 -9\n")).collect();
        workspace.write_bytes(&format!("{stem}.fam"), fam);
    }

    /// Floats in a list column, or in the columns `x0`, `x1` and so on, beside the variants' names.
    pub fn table(&self, layout: Layout) -> Table {
        let text = |field: fn(&Variant) -> &String| {
            Arc::new(StringArray::from_iter_values(self.variants.iter().map(field))) as ArrayRef
        };
        Table::new(layout, &arrow_schema::DataType::Float32, &self.calls)
            .with("CHROM", text(|variant| &variant.chrom))
            .with(
                "POS",
                Arc::new(Int64Array::from_iter_values(self.variants.iter().map(|variant| variant.pos))),
            )
            .with("ID", text(|variant| &variant.id))
            .with("REF", text(|variant| &variant.alleles[0]))
            .with("ALT", text(|variant| &variant.alleles[1]))
    }
}

/// One item on each line.
pub fn lines(items: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    items.into_iter().map(|item| format!("{item}\n")).collect()
}

#[track_caller]
pub fn run_plink2(workspace: &Workspace, call: &str) {
    let mut command = workspace.command("plink2");
    let run = command.args(call.split_whitespace()).args(["--threads", "1", "--memory", "640"]).output();
    let run = run.expect("plink2 is missing: `make test` installs it");
    let [stdout, stderr] = [&run.stdout, &run.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(run.status.success(), "plink2 {call}\n{stdout}\n{stderr}");
}

/// The copies of ALT alleles that plink2 reads from the `input`, to three decimals, with -1 for a missing one.
#[track_caller]
pub fn exported(workspace: &Workspace, input: &str) -> Array2<f64> {
    run_plink2(workspace, &format!("{input} --export A-transpose --out exported"));
    let text = String::from_utf8(workspace.read_bytes("exported.traw")).unwrap();
    // The file counts REF.
    let copies = |field: &str| field.parse::<f64>().map_or(-1.0, |of_ref| 2.0 - of_ref);
    let rows: Vec<Vec<f64>> =
        text.lines().skip(1).map(|line| line.split('\t').skip(6).map(copies).collect()).collect();
    Array2::from_shape_vec((rows.len(), rows[0].len()), rows.concat()).unwrap()
}

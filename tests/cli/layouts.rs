//! Every layout, type, encoding and codec is decoded to the same numbers.

use arrow_schema::DataType;
use half::f16;
use ndarray::{Array2, Axis, s};
use parquet::basic::{Compression, Encoding};
use parquet::file::properties::WriterVersion;

use crate::support::data::{noise, single_precision, spiked};
use crate::support::oracle::{Accuracy, DOUBLE, Oracle, SINGLE, assert_absolute};
use crate::support::split_pages;
use crate::support::table::{LAYOUTS, Layout, Table};
use crate::support::workspace::Workspace;

const ELEMENTS: [DataType; 11] = [
    DataType::Int8,
    DataType::Int16,
    DataType::Int32,
    DataType::Int64,
    DataType::UInt8,
    DataType::UInt16,
    DataType::UInt32,
    DataType::UInt64,
    DataType::Float16,
    DataType::Float32,
    DataType::Float64,
];

/// Data that the type holds exactly, and what must come of it.
struct Sample {
    data: Array2<f64>,
    oracle: Oracle,
    accuracy: &'static Accuracy,
}

impl Sample {
    /// Integers span their type's whole range, so that a wrong sign or width shows.
    fn of(element: &DataType) -> Self {
        let bits = 8 * element.primitive_width().unwrap() as i32;
        let data = spiked(300, 11, 1);
        let data = match element {
            DataType::Float16 => data.mapv(|value| f16::from_f64(value).to_f64()),
            DataType::Float32 => data,
            DataType::Float64 => data / 3.0,
            _ => {
                let largest = data.fold(0.0, |largest, value| value.abs().max(largest));
                let half_range = 2f64.powi(bits - 1);
                let middle = if element.is_unsigned_integer() { half_range } else { 0.0 };
                data.mapv(|value| (middle + 0.99 * half_range * value / largest).round())
            }
        };
        let accuracy = if bits <= 16 || *element == DataType::Float32 { &SINGLE } else { &DOUBLE };
        Self { oracle: Oracle::centred(&data), data, accuracy }
    }

    /// `label` names the file, so that a failure says which case it was.
    #[track_caller]
    fn assert_decoded(&self, label: &str, layout: Layout, file: Vec<u8>) {
        let workspace = Workspace::new();
        let name = format!("{layout:?}-{label}.parquet");
        workspace.write_bytes(&name, file);
        let columns = if layout == Layout::Scalars { "--columns x*" } else { "" };
        let model = workspace.fit(&format!("{name} -k 3 {columns} {}", self.accuracy.flags));
        self.oracle.assert_matches(&model, self.accuracy);

        // The covariance is blind to an offset in every value. The mean is not.
        let mean = (&self.data - &self.oracle.standardised).slice_move(s![..1, ..]).reversed_axes();
        let spread = self.oracle.eigenvalues[0].sqrt();
        assert_absolute(&model.file.matrix(&["mean"]), &mean, 1e-6 * spread, &name);
    }
}

#[test]
fn every_layout_and_type() {
    for element in ELEMENTS {
        let sample = Sample::of(&element);
        for layout in LAYOUTS {
            let nullable = Table::new(layout, &element, &sample.data);
            sample.assert_decoded(&format!("{element}"), layout, nullable.encode());
            let required = Table::required(layout, &element, &sample.data);
            sample.assert_decoded(&format!("{element}-required"), layout, required.encode());
        }
    }
}

#[test]
fn every_encoding_and_page_version() {
    for element in ELEMENTS {
        let sample = Sample::of(&element);
        let mut encodings = vec![Encoding::PLAIN, Encoding::RLE_DICTIONARY, Encoding::BYTE_STREAM_SPLIT];
        encodings.extend(element.is_integer().then_some(Encoding::DELTA_BINARY_PACKED));
        encodings.extend((element == DataType::Float16).then_some(Encoding::DELTA_BYTE_ARRAY));
        for encoding in encodings {
            for version in [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0] {
                for layout in [Layout::List, Layout::Scalars] {
                    let table = Table::new(layout, &element, &sample.data).group_rows(170).page_rows(23);
                    let table = table.tuned(|properties| match encoding {
                        Encoding::RLE_DICTIONARY => properties.set_dictionary_enabled(true),
                        _ => properties.set_encoding(encoding),
                    });
                    let file = table.tuned(|properties| properties.set_writer_version(version)).encode();
                    sample.assert_decoded(&format!("{element}-{encoding}-{version:?}"), layout, file);
                }
            }
        }
    }
}

#[test]
fn a_dictionary_that_overflows_into_plain_pages() {
    let sample = Sample::of(&DataType::Float32);
    for layout in [Layout::List, Layout::Scalars] {
        let table = Table::new(layout, &DataType::Float32, &sample.data).page_rows(10);
        let table = table
            .tuned(|properties| properties.set_dictionary_enabled(true).set_dictionary_page_size_limit(600));
        sample.assert_decoded("overflow", layout, table.encode());
    }
}

#[test]
fn every_codec() {
    let codecs = [
        ("snappy", Compression::SNAPPY),
        ("gzip", Compression::GZIP(Default::default())),
        ("brotli", Compression::BROTLI(Default::default())),
        ("lz4", Compression::LZ4),
        ("lz4_raw", Compression::LZ4_RAW),
        ("zstd", Compression::ZSTD(Default::default())),
    ];
    let sample = Sample::of(&DataType::Int8);
    for (name, codec) in codecs {
        for version in [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0] {
            let table = Table::bytes(&sample.data).page_rows(70);
            let table =
                table.tuned(|properties| properties.set_compression(codec).set_writer_version(version));
            sample.assert_decoded(&format!("{name}-{version:?}"), Layout::List, table.encode());
        }
    }
}

#[test]
fn rows_that_straddle_pages() {
    let sample = Sample::of(&DataType::Float32);
    // A row has 11 values.
    for page_values in [1, 4, 10, 12, 1000] {
        sample.assert_decoded(
            &format!("{page_values}"),
            Layout::List,
            split_pages::encode(&sample.data, page_values),
        );
    }
}

#[test]
fn files_may_differ_in_list_layout_and_float_type() {
    let data = spiked(300, 11, 1);
    let workspace = Workspace::new();
    let formats = [
        (Layout::List, DataType::Float32),
        (Layout::LargeList, DataType::Float64),
        (Layout::FixedSizeList, DataType::Float32),
    ];
    for (number, (layout, element)) in formats.iter().enumerate() {
        let rows = data.slice(s![100 * number..100 * (number + 1), ..]);
        workspace.write(&format!("data/{number}.parquet"), Table::new(*layout, element, rows));
    }
    workspace.assert_fits("data -k 3", &Oracle::centred(&data), &SINGLE);
}

#[test]
fn booleans_and_decimals_of_every_width() {
    let data = spiked(300, 11, 1);
    let cents = data.mapv(|value| (100.0 * value).round() / 100.0);
    let mut cases = vec![(DataType::Boolean, data.mapv(|value| f64::from(value > 0.0)), &SINGLE)];
    cases.extend([7, 15, 30].map(|digits| (DataType::Decimal128(digits, 2), cents.clone(), &DOUBLE)));
    for (number, (element, data, accuracy)) in cases.into_iter().enumerate() {
        let sample = Sample { oracle: Oracle::centred(&data), data, accuracy };
        for version in [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0] {
            for (layout, dictionary) in [(Layout::List, true), (Layout::List, false), (Layout::Scalars, true)]
            {
                let table = Table::new(layout, &element, &sample.data).group_rows(170).page_rows(23);
                let table = table.tuned(|properties| {
                    properties.set_writer_version(version).set_dictionary_enabled(dictionary)
                });
                sample.assert_decoded(&format!("{number}-{version:?}-{dictionary}"), layout, table.encode());
            }
        }
    }
}

/// Data of rank 2, which two components must give back.
fn assert_wide(rows: usize, columns: usize, store: impl Fn(&Array2<f64>) -> Table, mebibytes: u64) {
    let data = single_precision(noise(rows, 2, 1).dot(&noise(2, columns, 2)));
    let centred = &data - &data.mean_axis(Axis(0)).unwrap();
    let workspace = Workspace::with(store(&data));
    let (model, peak) = workspace.fit_measured(&format!("data.parquet -k 2 --memory {mebibytes}MiB"));
    assert!(peak <= mebibytes << 20, "{peak}");
    let expected = centred.dot(&model.components);
    assert_absolute(&expected.dot(&model.components.t()), &centred, 1e-3, "the data from its scores");
    workspace
        .succeed(&format!("transform model.parquet data.parquet -o scores.parquet --memory {mebibytes}MiB"));
    assert_absolute(&workspace.read("scores.parquet").components(), &expected, 0.05, "scores");
}

#[test]
fn twenty_thousand_scalar_columns() {
    let zstd = |table: Table| {
        table.tuned(|properties| properties.set_compression(Compression::ZSTD(Default::default())))
    };
    assert_wide(20, 20_000, |data| zstd(Table::new(Layout::Scalars, &DataType::Float32, data)), 512);
}

#[test]
fn rows_of_half_a_million_values() {
    assert_wide(6, 500_000, |data| Table::floats(data), 512);
}

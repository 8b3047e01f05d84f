//! Inside a tokio runtime: fits a stream of Arrow batches, and then Parquet in the service's own store.

use std::convert::Infallible;
use std::sync::Arc;

use fadi::arrow_array::types::Float32Type;
use fadi::arrow_array::{ArrayRef, FixedSizeListArray, RecordBatch};
use fadi::object_store::ObjectStoreExt;
use fadi::object_store::memory::InMemory;
use fadi::{Location, Pca};
use parquet::arrow::ArrowWriter;

fn embeddings(batch: usize) -> RecordBatch {
    let value = |row: usize, place: usize| Some((row * (place + 1) % 101) as f32 / (place + 1) as f32);
    let rows =
        (1000 * batch..1000 * (batch + 1)).map(|row| Some((0..16).map(move |place| value(row, place))));
    let column: ArrayRef = Arc::new(FixedSizeListArray::from_iter_primitive::<Float32Type, _, _>(rows, 16));
    RecordBatch::try_from_iter([("embedding", column)]).expect("there is a column")
}

async fn serve() -> Result<(), Box<dyn std::error::Error>> {
    let pca = Pca::builder()
        .rank(3)
        .memory("256MiB")
        .on_progress(|at| println!("pass {}: {} rows", at.pass, at.rows_done))
        .build()?;
    let stream = futures::stream::iter((0..4).map(|batch| Ok::<_, Infallible>(embeddings(batch))));
    let streamed = pca.fit_stream(stream).await?;

    let store = Arc::new(InMemory::new());
    for batch in 0..4 {
        let mut writer = ArrowWriter::try_new(Vec::new(), embeddings(batch).schema(), None)?;
        writer.write(&embeddings(batch))?;
        store.put(&format!("lake/part-{batch}.parquet").into(), writer.into_inner()?.into()).await?;
    }
    let stored = pca.fit_async(Location::in_store(store.clone(), "lake/")).await?;
    stored.save_async(Location::in_store(store, "model.parquet")).await?;

    for (one, other) in streamed.summary().eigenvalues.iter().zip(&stored.summary().eigenvalues) {
        println!("eigenvalue {one:.3} from the stream, and {other:.3} from the store");
        assert!((one / other - 1.0).abs() < 1e-4);
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    tokio::runtime::Builder::new_current_thread().build()?.block_on(serve())
}

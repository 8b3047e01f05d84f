//! Fits rows in memory, at once and then in parts, and scores them with a saved model.

use fadi::ndarray::{Array2, Axis};
use fadi::{Model, Pca};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Two waves in 50 columns, so two components hold all the variance.
    let rows = Array2::from_shape_fn((2000, 50), |(row, column)| {
        (0.1 * row as f64 + 0.3 * column as f64).sin() + column as f64
    });
    let pca = Pca::builder().variance_share(0.99).build()?;
    let model = pca.fit(&rows)?;
    println!("eigenvalues: {:?}", model.summary().eigenvalues);
    assert_eq!(model.summary().rank, 2);

    // Each part could be sketched on another machine, and sent as bytes.
    let mut all = pca.sketch()?;
    for part in rows.axis_chunks_iter(Axis(0), 500) {
        let mut sketch = pca.sketch()?;
        sketch.update(part)?;
        all.merge_bytes(sketch.to_bytes()?)?;
    }
    let folder = tempfile::tempdir()?;
    all.solve()?.save(folder.path().join("model.parquet"))?;

    let model = Model::load(folder.path().join("model.parquet"))?;
    let restored = model.inverse_transform(model.transform(&rows)?.view())?;
    let error = (restored - rows).fold(0.0, |largest: f64, value| largest.max(value.abs()));
    println!("two scores restore each row to within {error:.1e}");
    assert!(error < 1e-9);
    Ok(())
}

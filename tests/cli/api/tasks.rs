//! Progress, cancellation, and a caller's own runtime and store.

use std::sync::Mutex;
use std::sync::mpsc::channel;

use fadi::{Cancel, Location};
use futures::FutureExt;
use object_store::ObjectStoreExt;
use object_store::memory::InMemory;

use super::*;
use crate::support::cohort::Cohort;

#[test]
fn blocking_and_async_forms_work_on_a_callers_single_thread() {
    let (data, store, pca) =
        (spiked(500, 20, 1), Arc::new(InMemory::new()), pca(3).tol(1e-9).build().unwrap());
    let (oracle, at) = (Oracle::centred(&data), |key| Location::in_store(store.clone(), key));
    tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
        store.put(&"rows/a.parquet".into(), Table::doubles(&data).encode().into()).await.unwrap();
        assert_matches(&pca.fit(at("rows/")).unwrap(), &oracle, 1e-14);
        let (job, stream) = (pca.clone(), futures::stream::iter(reader(Table::doubles(&data))));
        let streamed = tokio::spawn(async move { job.fit_stream(stream).await }).await.unwrap().unwrap();
        streamed.save_async(at("model")).await.unwrap();
        let loaded = Model::load_async(at("model")).await.unwrap();
        assert_matches(&loaded, &oracle, 1e-14);
        assert_eq!(loaded.transform_async(data.clone()).await.unwrap(), streamed.transform(&data).unwrap());

        let broken = batches(Table::doubles(&data)).into_iter().map(Ok).chain([Err("the socket closed")]);
        let error = refusal(pca.fit_stream(futures::stream::iter(broken)).await, ErrorCode::Storage);
        assert!(error.to_string().contains("the socket closed"));
    });
}

#[test]
fn a_token_stops_a_fit_at_its_next_batch() {
    let data = spiked(1000, 20, 2);
    let workspace = Workspace::with(Table::doubles(&data));
    let (token, seen) = (Cancel::default(), Arc::new(Mutex::new(Vec::new())));
    let (stop, note) = (token.clone(), seen.clone());
    let builder = pca(3).threads(1).option("batch-rows", 100).cancel_by(&token).on_progress(move |at| {
        note.lock().unwrap().push((at.pass, at.rows_done, at.rows));
        (at.rows_done == 200).then(|| stop.cancel());
    });
    let pca = builder.build().unwrap();
    refusal(pca.fit_to(&data, workspace.path(MODEL)), ErrorCode::Interrupted);
    assert_eq!(*seen.lock().unwrap(), [(1, 0, 1000), (1, 100, 1000), (1, 200, 1000)]);
    refusal(pca.fit(workspace.path("data.parquet")), ErrorCode::Interrupted);
    assert_eq!(workspace.list("."), ["data.parquet"]);
}

#[test]
fn dropping_a_future_ends_its_job_and_no_other() {
    let (data, pca) = (spiked(70, 20, 3), pca(3).build().unwrap());
    let (batch, (alive, ended)) = (batches(Table::doubles(&data)).remove(0), channel::<()>());
    let endless = std::iter::repeat_with(move || alive.send(()).map(|()| batch.clone()));
    let mut fit = Box::pin(pca.fit_async(Input::reader(endless)));
    assert!((&mut fit).now_or_never().is_none());
    ended.recv().unwrap();
    drop(fit);
    // This ends only when the job lets go of its reader.
    ended.iter().for_each(drop);
    assert_eq!(pca.fit(&data).unwrap().summary().rows, 70);
}

#[test]
fn new_people_follow_the_weights_in_a_callers_store() {
    let (workspace, cohort) = (Workspace::new(), Cohort::new(calls(300, 80, 0.0, 2)));
    let pca =
        pca(2).option("split", "samples").option("state", workspace.path("state").display()).build().unwrap();
    let store = Arc::new(InMemory::new());
    let [old, new] = [("set/a", 0..70), ("set/b", 70..80)].map(|(name, people)| {
        cohort.with_people(people).write(&workspace, name);
        pca.fit_to(workspace.path("set"), Location::in_store(store.clone(), "weights")).unwrap()
    });
    assert_eq!((new.rows, new.drift.unwrap().previous_model_id), (80, old.model_id));
}

//! Rows that come in parts: readers, sketches and rounds.

use fadi::Rounds;

use super::*;

#[test]
fn a_reader_and_merged_sketches_equal_the_fit() {
    let mut data = slow_decay(900, 50, 1);
    data.slice_mut(s![..300, ..]).mapv_inplace(|value| value + 0.5);
    let (pca, oracle) = (pca(5).scale(true).build().unwrap(), Oracle::scaled(&data));
    assert_matches(&pca.fit(Input::reader(reader(Table::doubles(&data)))).unwrap(), &oracle, 1e-14);

    let (workspace, mut parts) = (Workspace::new(), [(); 3].map(|()| pca.sketch().unwrap()));
    for (index, rows) in data.axis_chunks_iter(Axis(0), 150).enumerate() {
        parts[index / 2].update(rows).unwrap();
    }
    let [mut all, second, third] = parts;
    third.save(workspace.path("third.parquet")).unwrap();
    all.merge_file(workspace.path("third.parquet")).unwrap();
    all.merge(&second).unwrap();
    all.merge(&pca.sketch().unwrap()).unwrap();

    // None of these may leave a trace.
    let mut bad = data.clone();
    bad[[899, 0]] = f64::NAN;
    refusal(all.update(&bad), ErrorCode::NotFinite);
    refusal(all.update(data.slice(s![.., 1..])), ErrorCode::Mismatch);
    refusal(all.merge(&third), ErrorCode::DuplicateInput);
    refusal(super::pca(5).build().unwrap().sketch().unwrap().merge(&second), ErrorCode::Mismatch);
    assert_eq!(all.rows(), 900);
    assert_matches(&all.solve().unwrap(), &oracle, 1e-14);
    refusal(pca.sketch().unwrap().solve(), ErrorCode::NoRows);
}

#[test]
fn without_room_for_the_gram_matrix_a_sketch_gives_the_one_pass_estimate_and_warns() {
    let (data, tight) = (spiked(200, 3000, 2), || pca(3).memory("100MiB").option("sketch-count", 4));
    let mut sketch = tight().build().unwrap().sketch().unwrap();
    data.axis_chunks_iter(Axis(0), 67).try_for_each(|rows| sketch.update(rows)).unwrap();
    let (found, expected) =
        (sketch.solve().unwrap(), tight().refine(false).build().unwrap().fit(&data).unwrap());
    assert_absolute(&found.components().to_owned(), &expected.components().to_owned(), 1e-9, "one pass");
    assert!(found.summary().warnings.iter().any(|warning| warning.code == "one_pass"));
    refusal(tight().scale(true).build().unwrap().sketch().unwrap().update(&data), ErrorCode::Usage);
}

#[test]
fn rounds_reach_the_refined_answer_and_notice_lost_rows() {
    let (data, pca) =
        (slow_decay(600, 120, 3) + 1e3, pca(4).option("order", "sketch").tol(1e-8).build().unwrap());
    let answers = |rounds: &mut Rounds| -> (Vec<Vec<u8>>, Vec<u8>) {
        let request = rounds.request().unwrap().0;
        let parts = data.axis_chunks_iter(Axis(0), 250).chain([data.slice(s![..0, ..])]);
        (parts.filter_map(|rows| Rounds::answer(&pca, &request, rows.into()).unwrap()).collect(), request)
    };
    let start = || Rounds::new(&pca, data.slice(s![..1, ..]).into(), 600).unwrap();
    let mut rounds = start();
    let model = loop {
        let (parts, request) = answers(&mut rounds);
        let merged = Rounds::merge(&request, &[&parts[0], &parts[1]]).unwrap();
        if let Some(model) = rounds.accept(&[&merged, &parts[2]]).unwrap() {
            break model;
        }
    };
    assert_matches(&model, &Oracle::centred(&data), 1e-12);
    let mut rounds = start();
    let (parts, first) = answers(&mut rounds);
    refusal(start().accept(&[&parts[0]]), ErrorCode::ChangedInput);
    refusal(Rounds::merge(&first, &[&parts[0][..parts[0].len() - 8]]), ErrorCode::Mismatch);
    let parts = Vec::from_iter(parts.iter().map(Vec::as_slice));
    assert!(rounds.accept(&parts).unwrap().is_none());
    refusal(rounds.accept(&parts), ErrorCode::Mismatch);
}

#[test]
fn the_library_and_the_command_take_each_others_sketches() {
    let (data, workspace) = (spiked(500, 60, 4), Workspace::new());
    let (here, there) = data.view().split_at(Axis(0), 200);
    let pca = pca(3).refine(false).build().unwrap();
    let mut sketch = pca.sketch().unwrap();
    sketch.update(here).unwrap();
    sketch.save(workspace.path("library")).unwrap();
    workspace.write("rows", Table::doubles(&there.to_owned()));
    workspace.succeed("sketch rows -k 3 -o command");

    workspace.succeed("fit library command -o both");
    sketch.merge_file(workspace.path("command")).unwrap();
    let expected = pca.fit(&data).unwrap().components().to_owned();
    for model in [Model::load(workspace.path("both")).unwrap(), sketch.solve().unwrap()] {
        assert_absolute(&model.components().to_owned(), &expected, 1e-9, "the pooled fit");
    }
}

//! The options of the library: the same as the command's and Python's, typed, and named in its messages.

use std::collections::BTreeSet;
use std::error::Error as _;

use arrow_schema::ArrowError;
use fadi::{Aggregation, MatchBy, OnChange, Order, Projector, Repeats};

use super::*;

const SETTERS: &str = include_str!("../../../src/api/setters.rs");
const FILTER_SETTERS: &str = include_str!("../../../src/api/filter_setters.rs");
const KEYWORDS: &str = include_str!("../../../python/fadi/_keywords.py");

/// Flags that name the output or say how the command reports.
const NO_OPTIONS: [&str; 7] = ["output", "config", "json", "quiet", "verbose", "log_format", "help"];

/// Each option of a command, named as its field is, with the choices that the help lists for it.
fn flags(command: &str) -> Vec<(String, Vec<String>)> {
    let mut flags: Vec<(String, Vec<String>)> = Vec::new();
    for line in Workspace::new().run(&format!("{command} --help")).exits(0).stdout.lines() {
        let text = line.trim_start();
        let is_heading = line.len() - text.len() <= 6 && text.starts_with('-');
        if let Some((_, flag)) = text.split_once("--").filter(|_| is_heading) {
            let name = flag.split(' ').next().unwrap().trim_start_matches("no-");
            flags.push((name.replace('-', "_"), Vec::new()));
        } else if let Some((choice, _)) = text.strip_prefix("- ").and_then(|rest| rest.split_once(':')) {
            flags.last_mut().unwrap().1.push(choice.to_owned());
        }
    }
    flags.retain(|(name, _)| !NO_OPTIONS.contains(&name.as_str()));
    flags
}

/// The setters in the blocks for all jobs and for this one, in the `source` of a file.
fn setters(source: &'static str, job: &str) -> BTreeSet<&'static str> {
    let blocks = source.split("\nimpl").filter(|block| block.starts_with("<T") || block.starts_with(job));
    let with_filters =
        |block: &'static str| [block, if block.contains("filter_setters!") { FILTER_SETTERS } else { "" }];
    let lines = blocks.flat_map(with_filters).flat_map(str::lines);
    // `missing` is written by hand, since a fit and a projection store it differently.
    lines
        .filter(|line| line.contains(" => ") && line.ends_with(';'))
        .map(|line| line.split('(').next().unwrap().trim().trim_start_matches("r#"))
        .chain(["missing"])
        .collect()
}

/// Each keyword of this class and its bases, with its type. Aliases are left out.
fn keywords(class: &str) -> Vec<(&'static str, &'static str)> {
    let (_, rest) = KEYWORDS.split_once(&format!("\nclass {class}(")).unwrap();
    let (base, rest) = rest.split_once(',').unwrap();
    let lines = rest.lines().take_while(|line| !line.contains('#') && !line.starts_with("class "));
    let inherited = if base == "TypedDict" { Vec::new() } else { keywords(base) };
    lines.filter_map(|line| line.trim().split_once(": ")).chain(inherited).collect()
}

#[test]
fn the_command_the_setters_and_the_keywords_have_the_same_options() {
    for (command, job, class) in
        [("fit", " Builder<Pca>", "FitOptions"), ("project", " Builder<Projector>", "ProjectOptions")]
    {
        let flags = flags(command);
        let keywords = keywords(class);
        let names: BTreeSet<&str> = flags.iter().map(|(name, _)| name.as_str()).collect();
        assert_eq!(names, setters(SETTERS, job), "the flags of {command}, and src/api/setters.rs");
        let in_python = keywords.iter().map(|(name, _)| *name).collect();
        assert_eq!(names, in_python, "the flags of {command}, and python/fadi/_keywords.py");
        assert!(flags.iter().any(|(_, choices)| choices.len() == 3), "the help lists no choices");

        for (name, choices) in &flags {
            let set = |value: &str| match command {
                "fit" => Pca::builder().option(name, value).build().err(),
                _ => Projector::builder().option(name, value).build().err(),
            };
            let refuses =
                |value, problem| set(value).is_some_and(|error| error.to_string().contains(problem));
            assert!(!refuses("1", "there is no option"), "{name}");
            let (_, annotation) = keywords.iter().find(|(keyword, _)| keyword == name).unwrap();
            for choice in choices {
                assert!(!refuses(choice, "cannot be"), "{name} {choice}");
                assert!(annotation.contains(&format!("{choice:?}")), "{name} {choice}");
            }
        }
    }
}

#[test]
fn the_jobs_on_a_cohort_have_a_setter_and_a_keyword_for_each_flag() {
    let own_setters = include_str!("../../../src/api/cohort_setters.rs");
    for job in ["Prune", "Relatives", "Ancestry"] {
        let flags = flags(&job.to_lowercase());
        let names: BTreeSet<&str> = flags.iter().map(|(name, _)| name.as_str()).collect();
        let own = setters(own_setters, &format!(" Builder<{job}>"));
        // These jobs take any input for genotypes.
        let in_rust = own.into_iter().chain(setters(SETTERS, "none")).chain(["genotypes"]).collect();
        assert_eq!(names, in_rust, "the flags of {job}, and src/api/cohort_setters.rs");
        let keywords = keywords(&format!("{job}Options"));
        assert_eq!(names, keywords.iter().map(|(name, _)| *name).collect(), "the keywords of {job}");
    }
}

#[test]
fn a_typed_setter_does_what_its_name_does() {
    fn by_name<T>(builder: Builder<T>, options: &str) -> Builder<T> {
        let pairs = options.split_whitespace().map(|pair| pair.split_once('=').unwrap());
        pairs.fold(builder, |builder, (name, value)| builder.option(name, value))
    }
    let typed = Pca::builder().full_rank().kind(Kind::Network).directed(true).repeats(Repeats::Sum);
    let typed = typed.i_column("from").refine(false).aggregation(Aggregation::Powered).order(Order::Gram);
    let typed =
        typed.state("s").on_change(OnChange::Reread).keep("a").keep("b").memory("1GiB").stall_timeout(3);
    let options = "k=all kind=network rectangular=true repeats=sum source-column=from no-refine=true \
        aggregation=powered order=gram state=s on_change=rebuild keep=a keep=b memory=1GiB stall-timeout=3";
    assert_eq!(
        format!("{:?}", typed.build().unwrap()),
        format!("{:?}", by_name(Pca::builder(), options).build().unwrap())
    );

    let typed =
        Projector::builder().match_by(MatchBy::Id).min_overlap(0.2).missing(Missing::Mean).remove("r");
    let named = by_name(Projector::builder(), "match-by=id min_overlap=0.2 missing=mean remove=r");
    assert_eq!(format!("{:?}", typed.build().unwrap()), format!("{:?}", named.build().unwrap()));
}

#[test]
fn a_wrong_option_is_refused_under_its_own_name() {
    for (builder, expected) in [
        (pca(2).max_passes(0), "max_passes cannot be 0"),
        (pca(2).option("order", "sideways"), "order cannot be \"sideways\": give one of auto, sketch, gram"),
        (pca(2).weights(""), "weights cannot be empty"),
        (pca(5).sketch_width(4), "sketch_width 4 is too small for 5 components"),
        (pca(2).rank_rule(fadi::RankRule::Mean), "rank_rule says how `rank auto` chooses"),
        (pca(2).genotypes(true).center(false), "scale and center(false) do not apply"),
        (pca(2).vector_column("x").columns(["y"]), "vector_column and columns both"),
        (pca(2).anonymous(true).instance_role(true), "anonymous sends no credentials, and instance_role"),
    ] {
        let message = refusal(builder.build(), ErrorCode::Usage).to_string();
        assert!(message.starts_with(expected), "{message}");
    }
    let network = pca(2).kind(Kind::Network).maf(0.1).build().unwrap();
    let message = refusal(network.fit(Array2::<f64>::ones((4, 4))), ErrorCode::Usage).to_string();
    assert!(message.ends_with("named by i_column, j_column and value_column"), "{message}");
}

#[test]
fn warnings_name_the_setters_in_the_library_and_the_flags_in_the_command() {
    let workspace = Workspace::with(Table::doubles(&slow_decay(200, 60, 1)));
    let pca = pca(4).order(Order::Sketch).tol(1e-12).max_passes(2).build().unwrap();
    let written = pca.fit_to(workspace.path("data.parquet"), workspace.path(MODEL)).unwrap();
    let loaded = Model::load(workspace.path(MODEL)).unwrap();
    for summary in [&written, loaded.summary()] {
        let short = summary.warnings.iter().find(|warning| warning.code == "not_converged").unwrap();
        assert!(short.message.contains("max_passes") && !short.message.contains("--"), "{short:?}");
    }
    assert!(workspace.run(&format!("inspect {MODEL}")).exits(0).stderr.contains("--max-passes"));
}

#[test]
fn a_message_keeps_the_users_names_and_other_programs_flags() {
    let column = Arc::new(Float64Array::from(vec![1.0, 2.0, 4.0])) as ArrayRef;
    let table = RecordBatch::try_from_iter([("--scale", column.clone()), ("a -k b", column)]).unwrap();
    let pca = pca(1).id_columns(["--tol"]).build().unwrap();
    let message = refusal(pca.fit(table), ErrorCode::UnknownColumn).to_string();
    assert!(message.starts_with("id_columns \"--tol\" names no"), "{message}");
    assert!(message.ends_with("--scale (float64), a -k b (float64)"), "{message}");

    let workspace = Workspace::new();
    workspace.write("my --seed 1/a --tol", Table::scalars(&spiked(20, 3, 1)));
    workspace.write("my --seed 1/b", Table::scalars(&spiked(20, 4, 1)));
    workspace.write_bytes("calls --maf 1.ped", "f i 0 0 1 1 A A\n");
    let pca = Pca::builder().build().unwrap();
    let message = pca.fit(workspace.path("my --seed 1")).unwrap_err().to_string();
    assert!(message.contains("my --seed 1/a --tol, this file has"), "{message}");
    let message = pca.fit(workspace.path("calls --maf 1.ped")).unwrap_err().to_string();
    assert!(
        message.contains("`plink2 --pedmap ") && message.matches("calls --maf 1").count() == 3,
        "{message}"
    );
}

#[test]
fn an_error_keeps_its_source_when_it_is_cloned() {
    let workspace = Workspace::new();
    workspace.write_bytes("file", "not a folder");
    let pca = pca(1).build().unwrap();
    let error = pca.fit_to(spiked(20, 3, 1), workspace.path("file/model.parquet")).unwrap_err();
    assert!(error.clone().source().unwrap().is::<std::io::Error>(), "{error:?}");

    workspace.write_bytes("damaged", b"PAR1 this is no footer\x08\0\0\0PAR1");
    let error = refusal(pca.fit(workspace.path("damaged")), ErrorCode::CorruptFile);
    assert!(error.source().unwrap().is::<parquet::errors::ParquetError>(), "{error:?}");

    let broken = [Err(ArrowError::ComputeError("tool --threads 4 died".to_owned()))];
    let error = pca.fit(Input::reader(broken)).unwrap_err();
    assert!(error.source().unwrap().to_string().ends_with("died"), "{error:?}");
    assert!(error.to_string().contains("tool --threads 4 died"), "{error}");
}

#[test]
fn the_named_forms_of_clusters_and_tests_are_those_of_the_command() {
    let workspace = Workspace::new();
    workspace.write_bytes("edges", crate::support::edges::parquet(unweighted(&three_blocks(90, 8))));
    workspace.fit("edges -k 3 --kind network --inference");
    let model = Model::load(workspace.path(MODEL)).unwrap();
    for (tests, flag) in
        [(model.test_pairs(&["0", "1"]), ""), (model.test_memberships(&["0", "1"]), "--score")]
    {
        let expected = workspace.succeed(&format!("test {MODEL} 0 1 {flag}"));
        assert_eq!(expected["pairs"][0]["statistic"], tests.unwrap().pairs[0].statistic);
    }
    let labels = model.clustering().count(5).score(true).seed(3).labels().unwrap();
    let sizes: Vec<usize> = (0..5).map(|label| labels.iter().filter(|&&own| own == label).count()).collect();
    let expected = workspace.succeed(&format!("cluster {MODEL} -k 5 --score --seed 3 -o clusters"));
    assert_eq!(expected["sizes"], serde_json::json!(sizes));
    refusal(model.clustering().count(0).labels(), ErrorCode::Usage);
}

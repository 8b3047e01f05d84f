//! What a sketch or a basis holds.

use super::{Axes, counted, fields, name};
use crate::federated::Contents;
use crate::output::sketch::SketchParams;

fn axes(recipe: &SketchParams) -> Axes {
    if recipe.adds_people() { Axes::SamplesByVariants } else { Axes::new(recipe.kind, recipe.genotypes) }
}

pub fn outline(contents: &Contents) -> String {
    let Contents { round, rows, dimension, width, total_width, recipe, sites, .. } = contents;
    let purpose = if round.round == 0 { ", which pools statistics" } else { "" };
    let axes = axes(recipe);
    let mut vectors = counted(*width, "vector");
    if total_width > width {
        vectors += &format!(", or {total_width} together with the earlier rounds");
    }
    fields(&[
        ("Round", format!("{}{purpose}", round.round)),
        ("Data", format!("{}, from {}", axes.size(*rows, *dimension), counted(sites.len() as u64, "site"))),
        ("Width", vectors),
    ])
}

/// Lists everything in a sketch or a basis.
pub fn inventory(contents: &Contents) -> String {
    let settings = |value: serde_json::Value| {
        let is_set = |(_, value): &(&String, &serde_json::Value)| !value.is_null() && **value != false;
        let set = value.as_object().into_iter().flatten().filter(is_set);
        set.map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ")
    };
    let mut lines = vec![
        ("Options", settings(serde_json::json!(contents.recipe))),
        ("For the solve", settings(serde_json::json!(contents.solving))),
        ("Input", settings(serde_json::json!(contents.input))),
        ("Basis", contents.round.basis.clone().unwrap_or_default()),
    ];
    for (label, sites) in [("Site", &contents.sites), ("Expected site", &contents.round.expected_sites)] {
        lines.extend(sites.iter().map(|site| {
            let parts = [
                counted(site.rows, axes(&contents.recipe).row()),
                format!("hashes of {}", counted(site.parts.len() as u64, "file")),
                site.trace.map_or(String::new(), |trace| format!("sum of squares {trace:.6e}")),
                name(site.precision),
                site.filters.describe(),
            ];
            (
                label,
                format!(
                    "{}: {}",
                    site.id,
                    Vec::from_iter(parts.into_iter().filter(|part| !part.is_empty())).join(", ")
                ),
            )
        }));
    }
    lines.extend(contents.holds.iter().map(|held| ("Holds", format!("{}: {}", held.name, held.meaning))));
    outline(contents) + &fields(&lines)
}

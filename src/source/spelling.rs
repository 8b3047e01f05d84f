//! Help with a mistyped name.

/// A sentence, with a space before it, that offers the nearest of `names`. Empty if none is near.
pub fn suggestion<'a>(typed: &str, names: impl Iterator<Item = &'a str>) -> String {
    let typed = typed.trim().to_lowercase();
    let distances = names.map(|name| (strsim::osa_distance(&typed, &name.trim().to_lowercase()), name));
    match distances.min_by_key(|(distance, _)| *distance) {
        Some((distance, name)) if distance <= typed.chars().count().div_ceil(4) => {
            format!(" Did you mean {name:?}?")
        }
        _ => String::new(),
    }
}

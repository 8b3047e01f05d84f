//! The fields of a struct of options, reached by name and set from text.

use std::num::{NonZeroU32, NonZeroUsize};
use std::path::PathBuf;

use super::{ByteSize, Cancel, Given, Rank, Wording};

/// A field's own name, and its aliases.
pub(crate) type Names = (&'static str, &'static [&'static str]);

/// One option.
pub(crate) struct Field<'a> {
    pub name: &'static str,
    aliases: &'static [&'static str],
    value: &'a mut dyn Value,
}

impl Field<'_> {
    /// Whether this is the option's name or an alias, with `_` between the words.
    fn is_named(&self, name: &str) -> bool {
        self.name == name
            || (self.name, name) == ("rank", "k")
            || self.aliases.iter().any(|alias| alias.replace('-', "_") == name)
    }
}

/// What a struct of options is made of: options, further such structs, and state that is no option.
pub(crate) trait Member {
    /// Adds the options in this member, whose field has these `names`.
    fn collect<'a>(&'a mut self, names: Names, fields: &mut Vec<Field<'a>>);

    /// Lists every option, including those of nested structs.
    fn fields(&mut self) -> Vec<Field<'_>> {
        let mut fields = Vec::new();
        self.collect(("", &[]), &mut fields);
        fields
    }

    /// Sets the option of this name from text, and gives its field's name with the outcome. A switch
    /// may also be named with `no_` before it. Returns `None` if no option has the name.
    fn set(&mut self, name: &str, text: &str) -> Option<(&'static str, Result<(), String>)> {
        let opposite = name.strip_prefix("no_");
        self.fields().into_iter().find_map(|field| {
            if field.is_named(name) {
                return Some((field.name, field.value.set(text)));
            }
            let is_opposite = opposite.is_some_and(|name| field.is_named(name)) && field.value.is_switch();
            is_opposite
                .then(|| (field.name, bool::parse(text).and_then(|on| field.value.set(&(!on).to_string()))))
        })
    }
}

impl<V: Value> Member for V {
    fn collect<'a>(&'a mut self, (name, aliases): Names, fields: &mut Vec<Field<'a>>) {
        fields.push(Field { name, aliases, value: self });
    }
}

macro_rules! no_options {
    ($($type:ty),*) => {$(
        impl Member for $type {
            fn collect<'a>(&'a mut self, _: Names, _: &mut Vec<Field<'a>>) {}
        }
    )*};
}

no_options!(super::limits::GivenKeys, Cancel, Given, Wording);

/// The value of one option: a scalar, a scalar that may be left out, or a list that each setting adds to.
pub(crate) trait Value {
    /// The type that a typed setter assigns.
    type Typed
    where
        Self: Sized;

    fn assign(&mut self, value: Self::Typed)
    where
        Self: Sized;

    /// Sets the value from text. The error says what to give instead.
    fn set(&mut self, text: &str) -> Result<(), String>;

    fn is_switch(&self) -> bool {
        false
    }
}

impl<T: Scalar> Value for T {
    type Typed = T;

    fn assign(&mut self, value: T) {
        *self = value;
    }

    fn set(&mut self, text: &str) -> Result<(), String> {
        T::parse(text).map(|value| self.assign(value))
    }

    fn is_switch(&self) -> bool {
        T::IS_SWITCH
    }
}

impl<T: Scalar> Value for Option<T> {
    type Typed = T;

    fn assign(&mut self, value: T) {
        *self = Some(value);
    }

    fn set(&mut self, text: &str) -> Result<(), String> {
        T::parse(text).map(|value| self.assign(value))
    }
}

impl<T: Scalar> Value for Vec<T> {
    type Typed = Vec<T>;

    fn assign(&mut self, values: Vec<T>) {
        self.extend(values);
    }

    fn set(&mut self, text: &str) -> Result<(), String> {
        T::parse(text).map(|value| self.push(value))
    }
}

/// A single value that can be written as text.
pub(crate) trait Scalar: Sized {
    const IS_SWITCH: bool = false;

    /// Parses the value from text. The error says what to give instead.
    fn parse(text: &str) -> Result<Self, String>;
}

macro_rules! scalars {
    ($($($type:ty),+ => $remedy:expr;)*) => {$($(
        impl Scalar for $type {
            fn parse(text: &str) -> Result<Self, String> {
                text.parse().map_err($remedy)
            }
        }
    )+)*};
}

scalars! {
    f64 => |_| "give a number".to_owned();
    u32, u64 => |_| "give a whole number from 0".to_owned();
    NonZeroU32, NonZeroUsize => |_| "give a whole number from 1".to_owned();
    ByteSize, Rank => |remedy| remedy;
    String => |never| match never {};
}

impl Scalar for bool {
    const IS_SWITCH: bool = true;

    fn parse(text: &str) -> Result<Self, String> {
        text.parse().map_err(|_| "give true or false".to_owned())
    }
}

impl Scalar for PathBuf {
    fn parse(text: &str) -> Result<Self, String> {
        if text.is_empty() { Err("give a path".to_owned()) } else { Ok(text.into()) }
    }
}

/// The choice whose variant, in lower case, is the `text`.
pub(super) fn choose<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let names: Vec<String> = choices.iter().map(|(variant, _)| variant.to_lowercase()).collect();
    let found = names.iter().position(|name| name == text);
    found.map(|place| choices[place].1).ok_or_else(|| format!("give one of {}", names.join(", ")))
}

//! The two macros that define options. Each yields a plain type, which [`fields`](super::fields) can
//! also set by name. Under the feature `cli` the type is parsed from flags too, and its doc comments
//! are the command's help.

/// Defines a struct of options. A field may have `#[arg]` and `#[command]` for clap, `#[aliases]` for its
/// further names, `#[serde]`, and `= value` where its default is not that of its type, in that order.
macro_rules! options {
    (
        $(#[doc = $doc:literal])*
        #[derive($($derive:ident),*)]
        $(#[command($($command:tt)*)])?
        $(#[serde($($serde:tt)*)])?
        pub struct $name:ident {$(
            $(#[doc = $field_doc:literal])*
            $(#[arg($($arg:tt)*)])*
            $(#[command($($field_command:tt)*)])?
            $(#[aliases($($alias:literal),*)])?
            $(#[serde($($field_serde:tt)*)])?
            pub $field:ident: $type:ty $(= $default:expr)?,
        )*}
    ) => {
        $(#[doc = $doc])*
        #[derive($($derive),*)]
        #[cfg_attr(feature = "cli", derive(clap::Args))]
        $(#[cfg_attr(feature = "cli", command($($command)*))])?
        $(#[serde($($serde)*)])?
        #[non_exhaustive]
        pub struct $name {$(
            $(#[doc = $field_doc])*
            $(#[cfg_attr(feature = "cli", arg($($arg)*))])*
            $(#[cfg_attr(feature = "cli", command($($field_command)*))])?
            $(#[cfg_attr(feature = "cli", arg(visible_aliases = [$($alias),*]))])?
            $(#[serde($($field_serde)*)])?
            pub $field: $type,
        )*}

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: options!(@default $($default)?),)* }
            }
        }

        impl $crate::options::fields::Member for $name {
            fn collect<'a>(
                &'a mut self,
                _: $crate::options::fields::Names,
                fields: &mut Vec<$crate::options::fields::Field<'a>>,
            ) {$(
                let names = (stringify!($field).trim_start_matches("r#"), &[$($($alias),*)?] as &[&str]);
                $crate::options::fields::Member::collect(&mut self.$field, names, fields);
            )*}
        }
    };
    (@default) => { Default::default() };
    (@default $value:expr) => { $value };
}

/// Defines an option's choices, of which the first is the default. Each is named by its variant in lower
/// case, and by any `| "alias"`.
macro_rules! choice {
    (
        $(#[$doc:meta])*
        $name:ident {
            $(#[$first_doc:meta])* $first:ident $(| $first_alias:literal)*
            $(, $(#[$other_doc:meta])* $other:ident)*
        }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
        #[serde(rename_all = "snake_case")]
        #[non_exhaustive]
        pub enum $name {
            $(#[$first_doc])*
            $(#[cfg_attr(feature = "cli", value(alias = $first_alias))])*
            #[default]
            $first
            $(, $(#[$other_doc])* $other)*
        }

        impl $crate::options::fields::Scalar for $name {
            fn parse(text: &str) -> Result<Self, String> {
                match text {
                    $($first_alias => Ok(Self::$first),)*
                    _ => $crate::options::fields::choose(
                        text,
                        &[(stringify!($first), Self::$first) $(, (stringify!($other), Self::$other))*],
                    ),
                }
            }
        }
    };
}

pub(super) use {choice, options};

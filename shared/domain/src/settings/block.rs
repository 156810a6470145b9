//! The macro that declares a block of settings, and the step from a stored value to its view.

use serde::{Serialize, Serializer};

/// A stored value that has a form for the API's answers. [`Secret`](super::Secret) has none, so a
/// block that would show one does not compile.
pub trait Viewable {
    /// The form in answers.
    type View;

    /// The value as answers show it.
    fn view(&self) -> Self::View;
}

/// A value that answers show as it is stored.
pub trait Plain: Clone {}

impl Plain for bool {}
impl Plain for u32 {}
impl Plain for f64 {}
impl Plain for String {}
impl<T: Plain> Plain for Vec<T> {}

impl<T: Plain> Viewable for T {
    type View = T;

    fn view(&self) -> T {
        self.clone()
    }
}

impl<T: Viewable> Viewable for Option<T> {
    type View = Option<T::View>;

    fn view(&self) -> Self::View {
        self.as_ref().map(T::view)
    }
}

/// Writes a stored value's view in its place, for `#[serde(serialize_with)]`.
pub fn serialize_view<T, S>(stored: &T, serializer: S) -> Result<S::Ok, S::Error>
where
    T: Viewable<View: Serialize>,
    S: Serializer,
{
    stored.view().serialize(serializer)
}

/// Declares a block of settings. `webhook/policy.rs` and `webhook/oauth.rs` are examples.
///
/// ```text
/// block! {
///     /// What the block is for.
///     #[block(view = PolicyView, input_schema = "PolicyInput", view_schema = "Policy")]
///     pub struct Policy {
///         /// What the setting means.
///         #[setting("nameInJson", Rule::integer(1..=30))]
///         name_in_rust: u32 = 15,
///     }
///     write_only { ... }
///     unbuilt ["aFieldOfIbmVerify"]
/// }
/// ```
///
/// - A setting with no `= default` is required.
/// - `#[view(...)]` after `#[setting(...)]` gives serde attributes to the view's field.
/// - A `write_only` setting is stored but is not in the view. Leaving it out keeps the saved value.
/// - Both structs take a missing field as its default and skip an unknown one, so a release can
///   read what an older or a newer one wrote.
macro_rules! block {
    (
        $(#[doc = $doc:literal])*
        #[block(view = $view:ident, input_schema = $input_schema:literal, view_schema = $view_schema:literal)]
        $(#[derive($($derive:path),*)])?
        pub struct $stored:ident {$(
            $(#[doc = $field_doc:literal])*
            #[setting($name:literal, $rule:expr)]
            $(#[view($($view_attribute:tt)*)])?
            $field:ident: $type:ty $(= $default:expr)?,
        )*}
        $(write_only {$(
            $(#[doc = $secret_doc:literal])*
            #[setting($secret_name:literal, $secret_rule:expr)]
            $secret:ident: $secret_type:ty $(= $secret_default:expr)?,
        )*})?
        $(unbuilt [$($unbuilt:literal),*])?
    ) => {
        $(#[doc = $doc])*
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize $($(, $derive)*)?)]
        #[serde(default)]
        pub struct $stored {
            $($(#[doc = $field_doc])* #[serde(rename = $name)] pub $field: $type,)*
            $($($(#[doc = $secret_doc])* #[serde(rename = $secret_name)] pub $secret: $secret_type,)*)?
        }

        #[doc = concat!("[`", stringify!($stored), "`] as the API shows it.")]
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
        #[serde(default)]
        pub struct $view {$(
            $(#[doc = $field_doc])*
            #[serde(rename = $name $(, $($view_attribute)*)?)]
            pub $field: <$type as $crate::settings::Viewable>::View,
        )*}

        impl Default for $stored {
            fn default() -> Self {
                Self {
                    $($field: block!(@default $type $(, $default)?).unwrap_or_default(),)*
                    $($($secret: block!(@default $secret_type $(, $secret_default)?).unwrap_or_default(),)*)?
                }
            }
        }

        impl Default for $view {
            fn default() -> Self {
                $crate::settings::Viewable::view(&$stored::default())
            }
        }

        impl $crate::settings::Viewable for $stored {
            type View = $view;

            fn view(&self) -> $view {
                $view { $($field: $crate::settings::Viewable::view(&self.$field),)* }
            }
        }

        impl $crate::settings::Block for $stored {
            fn declaration() -> $crate::settings::Declaration {
                use $crate::settings::{Declaration, Rule, Setting};
                let settings = vec![
                    $({
                        let rule: Rule<$type> = $rule;
                        Setting::new($name, rule.shape, concat!($($field_doc),*))
                            .default(block!(@default $type $(, $default)?))
                    },)*
                    $($({
                        let rule: Rule<$secret_type> = $secret_rule;
                        Setting::new($secret_name, rule.shape, concat!($($secret_doc),*)).write_only()
                    },)*)?
                    $($(Setting::unbuilt($unbuilt),)*)?
                ];
                let declaration = Declaration::new($input_schema, concat!($($doc),*), settings);
                Declaration { view_name: Some($view_schema), ..declaration }
            }

            fn from_fields(
                fields: &$crate::reader::Fields,
                saved: Option<&Self>,
                context: &$crate::settings::ReadContext,
            ) -> Result<Self, $crate::reader::Invalid> {
                Ok(Self {
                    $($field: {
                        let given = $rule.read_field(fields, $name, saved.map(|saved| &saved.$field), context)?;
                        given.or(block!(@default $type $(, $default)?)).ok_or_else(|| fields.missing($name))?
                    },)*
                    $($($secret: {
                        let saved = saved.map(|saved| &saved.$secret);
                        let default = block!(@default $secret_type $(, $secret_default)?);
                        match ($secret_rule.read_field(fields, $secret_name, saved, context)?, default) {
                            (Some(given), _) => given,
                            (None, Some(default)) if saved.is_none_or(|saved| *saved == default) => default,
                            (None, _) => context.keep_secret(fields, $secret_name, saved)?,
                        }
                    },)*)?
                })
            }
        }

        block!(@view_schema $view, $stored, $view_schema);
        block!(@view_schema $stored, $stored, $view_schema);
    };

    (@default $type:ty) => { None::<$type> };
    (@default $type:ty, $default:expr) => { Some::<$type>($default) };

    (@view_schema $type:ident, $stored:ident, $name:literal) => {
        impl utoipa::PartialSchema for $type {
            fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
                <$stored as $crate::settings::Block>::declaration().view_schema(&mut Vec::new())
            }
        }

        impl utoipa::ToSchema for $type {
            fn name() -> std::borrow::Cow<'static, str> {
                $name.into()
            }

            fn schemas(components: &mut $crate::settings::schema::Components) {
                <$stored as $crate::settings::Block>::declaration().view_schema(components);
            }
        }
    };
}

pub(crate) use block;

//! How one setting is read. A rule holds the reader and the shape, so the two cannot disagree.

use std::ops::RangeInclusive;

use serde::Serialize;
use utoipa::ToSchema;

use super::declaration::{Declaration, Shape};
use super::secret::ReadContext;
use crate::reader::{Fields, Invalid, Node};

/// A struct made by `block!`.
pub(crate) trait Block: Sized {
    fn declaration() -> Declaration;

    /// Reads fields that the declaration has opened. `saved` is the block that they replace.
    fn from_fields(fields: &Fields, saved: Option<&Self>, context: &ReadContext) -> Result<Self, Invalid>;

    fn read(node: &Node, saved: Option<&Self>, context: &ReadContext) -> Result<Self, Invalid> {
        Self::from_fields(&Self::declaration().open(node)?, saved, context)
    }
}

/// Takes the user's value and the saved value that it replaces.
type Reader<T> = dyn Fn(&Node, Option<&T>, &ReadContext) -> Result<T, Invalid>;

/// What values a setting of type `T` takes, and how to read one.
pub(crate) struct Rule<T> {
    pub shape: Shape,
    reader: Box<Reader<T>>,
    blank_is_absent: bool,
}

impl<T: 'static> Rule<T> {
    /// A rule that needs only the value.
    pub fn new(shape: Shape, read: impl Fn(&Node) -> Result<T, Invalid> + 'static) -> Self {
        Self::with_context(shape, move |node, _, _| read(node))
    }

    /// A rule that also needs the saved value, or the context.
    pub fn with_context(
        shape: Shape,
        read: impl Fn(&Node, Option<&T>, &ReadContext) -> Result<T, Invalid> + 'static,
    ) -> Self {
        Self { shape, reader: Box::new(read), blank_is_absent: false }
    }

    /// A nested block.
    pub fn block() -> Self
    where
        T: Block,
    {
        Self::with_context(Shape::Object(T::declaration), T::read)
    }

    /// One of an enum's `variants`, under the names that serde gives them.
    pub fn choice(variants: &'static [T]) -> Self
    where
        T: Copy + Serialize + ToSchema,
    {
        Self::new(Shape::derived::<T>(), move |node| {
            let names: Vec<_> = variants.iter().map(|variant| serde_json::json!(variant)).collect();
            let names = names.iter().map(|name| name.as_str().unwrap_or_default());
            node.choice(&names.zip(variants.iter().copied()).collect::<Vec<_>>())
        })
    }

    /// An array of at most `most` such values.
    pub fn list(self, most: usize) -> Rule<Vec<T>> {
        Rule::with_context(Shape::list(self.shape, 0..=most), move |node, _, context| {
            node.array(most)?.iter().map(|item| (self.reader)(item, None, context)).collect()
        })
    }

    /// The same value, which may be unset.
    pub fn optional(self) -> Rule<Option<T>> {
        let Self { shape, reader, blank_is_absent } = self;
        let rule = Rule::with_context(Shape::Optional(Box::new(shape)), move |node, saved, context| {
            reader(node, saved.and_then(Option::as_ref), context).map(Some)
        });
        Rule { blank_is_absent, ..rule }
    }

    /// Takes `""`, `0` and other empty values as leaving the setting out.
    pub fn unless_blank(self) -> Self {
        Self { blank_is_absent: true, ..self }
    }

    /// Adjusts or refuses what was read.
    pub fn then(self, step: impl Fn(T, &Node) -> Result<T, Invalid> + 'static) -> Self {
        let Self { shape, reader, blank_is_absent } = self;
        let rule = Self::with_context(shape, move |node, saved, context| step(reader(node, saved, context)?, node));
        Self { blank_is_absent, ..rule }
    }

    /// Reads the field `name`. `None` if the request left it out.
    pub fn read_field(
        &self,
        fields: &Fields,
        name: &str,
        saved: Option<&T>,
        context: &ReadContext,
    ) -> Result<Option<T>, Invalid> {
        let node = if self.blank_is_absent { fields.filled(name) } else { fields.get(name) };
        node.map(|node| (self.reader)(node, saved, context)).transpose()
    }
}

impl Rule<bool> {
    pub fn boolean() -> Self {
        Self::new(Shape::Boolean, |node| node.boolean())
    }
}

impl Rule<u32> {
    pub fn integer(range: RangeInclusive<u32>) -> Self {
        Self::new(Shape::Integer(range.clone()), move |node| node.integer(range.clone()))
    }
}

impl Rule<Option<f64>> {
    /// A limit that need not be a whole number, or none.
    pub fn limit(range: RangeInclusive<f64>) -> Self {
        let within_range = Rule::new(Shape::Number(range.clone()), move |node| {
            let (least, most) = (range.start(), range.end());
            let limit = Some(node.number()?).filter(|limit| range.contains(limit));
            limit.ok_or_else(|| node.invalid(format_args!("must be from {least} to {most}, or null for no limit")))
        });
        within_range.optional()
    }
}

impl Rule<String> {
    /// Any string, less the white space around it.
    pub fn trimmed_text() -> Self {
        Self::new(Shape::TEXT, |node| Ok(node.string()?.trim().to_owned()))
    }

    pub fn nonempty_text() -> Self {
        Self::new(Shape::Text(1..=usize::MAX), |node| node.nonempty_string())
    }
}

impl Rule<Option<String>> {
    /// A string less the white space around it, or none if nothing is left.
    pub fn optional_text() -> Self {
        Rule::trimmed_text().optional().then(|text, _| Ok(text.filter(|text| !text.is_empty())))
    }
}

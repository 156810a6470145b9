//! Writes a declaration as OpenAPI schemas: one for requests, and one for answers.

use std::ops::RangeInclusive;

use utoipa::ToSchema;
use utoipa::openapi::schema::{AdditionalProperties, SchemaType};
use utoipa::openapi::{ArrayBuilder, KnownFormat, ObjectBuilder, OneOfBuilder, Ref, RefOr, Schema, SchemaFormat, Type};

use super::declaration::{Declaration, Setting, Shape};

/// The named schemas that others refer to.
pub type Components = Vec<(String, RefOr<Schema>)>;

/// Adds a type's schema to the components, and gives its name.
pub type DerivedSchema = fn(&mut Components) -> String;

pub(super) fn derived<T: ToSchema>(components: &mut Components) -> String {
    components.push((T::name().into(), T::schema()));
    T::schemas(components);
    T::name().into()
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    Request,
    Answer,
}

impl Declaration {
    /// The schema of the object in a request. Those that it refers to are added to `components`.
    pub(crate) fn input_schema(&self, components: &mut Components) -> RefOr<Schema> {
        let mut object = ObjectBuilder::new().description(Some(&self.doc));
        if self.ignored_prefixes.is_empty() {
            object = object.additional_properties(Some(AdditionalProperties::FreeForm(false)));
        }
        for setting in &self.settings {
            let mut schema = setting.shape.when_set().schema(Direction::Request, components);
            if setting.required {
                object = object.required(setting.name);
            } else {
                schema = nullable(schema);
            }
            object = object.property(setting.name, described(with_request_details(schema, setting), setting));
        }
        object.into()
    }

    /// The schema of the object in an answer. Those that it refers to are added to `components`.
    pub(crate) fn view_schema(&self, components: &mut Components) -> RefOr<Schema> {
        let mut object = ObjectBuilder::new().description(Some(&self.doc));
        for setting in self.settings.iter().filter(|setting| !setting.write_only && !setting.unbuilt) {
            if !matches!(setting.shape, Shape::Optional(_)) {
                object = object.required(setting.name);
            }
            let schema = setting.shape.schema(Direction::Answer, components);
            object = object.property(setting.name, described(schema, setting));
        }
        object.into()
    }
}

impl Shape {
    fn schema(&self, direction: Direction, components: &mut Components) -> RefOr<Schema> {
        let of_type = |kind: Type| ObjectBuilder::new().schema_type(kind);
        let format = |format| Some(SchemaFormat::KnownFormat(format));
        match self {
            Self::Any => ObjectBuilder::new().schema_type(SchemaType::AnyValue).into(),
            Self::Map => of_type(Type::Object).into(),
            Self::Boolean => of_type(Type::Boolean).into(),
            Self::Integer(range) => {
                let integer = of_type(Type::Integer).format(format(KnownFormat::Int32));
                integer.minimum(Some(*range.start())).maximum(Some(*range.end())).into()
            }
            Self::Number(range) => {
                let number = of_type(Type::Number).format(format(KnownFormat::Double));
                number.minimum(Some(*range.start())).maximum(Some(*range.end())).into()
            }
            Self::Text(length) => {
                let (least, most) = bounds(length);
                of_type(Type::String).min_length(least).max_length(most).into()
            }
            Self::List(item, length) => {
                let (least, most) = bounds(length);
                let items = item.schema(direction, components);
                ArrayBuilder::new().items(items).min_items(least).max_items(most).into()
            }
            Self::Optional(shape) => nullable(shape.schema(direction, components)),
            Self::Object(declare) => {
                let nested = declare();
                let (name, schema) = match nested.view_name.filter(|_| direction == Direction::Answer) {
                    Some(name) => (name, nested.view_schema(components)),
                    None => (nested.input_name, nested.input_schema(components)),
                };
                components.push((name.to_owned(), schema));
                Ref::from_schema_name(name).into()
            }
            Self::Derived(add) => Ref::from_schema_name(add(components)).into(),
        }
    }
}

/// The ends of a range of lengths, less those that limit nothing.
fn bounds(length: &RangeInclusive<usize>) -> (Option<usize>, Option<usize>) {
    let (least, most) = length.clone().into_inner();
    ((least > 0).then_some(least), (most < usize::MAX).then_some(most))
}

fn nullable(mut schema: RefOr<Schema>) -> RefOr<Schema> {
    let schema_type = match &mut schema {
        RefOr::T(Schema::Object(object)) => &mut object.schema_type,
        RefOr::T(Schema::Array(array)) => &mut array.schema_type,
        _ => return OneOfBuilder::new().item(ObjectBuilder::new().schema_type(Type::Null)).item(schema).into(),
    };
    if let SchemaType::Type(kind) = schema_type {
        *schema_type = SchemaType::from_iter([kind.clone(), Type::Null]);
    }
    schema
}

fn described(mut schema: RefOr<Schema>, setting: &Setting) -> RefOr<Schema> {
    let description = Some(setting.doc.clone()).filter(|doc| !doc.is_empty());
    match &mut schema {
        RefOr::T(Schema::Object(object)) => object.description = description,
        RefOr::T(Schema::Array(array)) => array.description = description,
        RefOr::T(Schema::OneOf(one_of)) => one_of.description = description,
        RefOr::Ref(reference) => reference.description = description.unwrap_or_default(),
        RefOr::T(_) => {}
    }
    schema
}

fn with_request_details(mut schema: RefOr<Schema>, setting: &Setting) -> RefOr<Schema> {
    // A nested object's defaults stand on its own settings.
    let default = Some(setting.default.clone()).filter(|default| !default.is_null() && !default.is_object());
    let example = setting.example.clone();
    match &mut schema {
        RefOr::T(Schema::Object(object)) => {
            (object.default, object.example) = (default, example);
            object.write_only = setting.write_only.then_some(true);
        }
        RefOr::T(Schema::Array(array)) => (array.default, array.example) = (default, example),
        RefOr::T(Schema::OneOf(one_of)) => one_of.default = default,
        _ => {}
    }
    schema
}

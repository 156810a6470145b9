//! Generated JSON, as a tree that the tests can reason about and as text in many spellings.
//!
//! Names and values come from small sets, so that clauses often meet them.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

#[derive(Debug, Clone, PartialEq)]
pub enum Json {
    Null,
    /// A number or a boolean.
    Bare(&'static str),
    Text(String),
    Array(Vec<Json>),
    /// Names may repeat.
    Object(Vec<(&'static str, Json)>),
}

pub const NUMBERS: &[&str] = &["0", "-0", "1", "1.0", "10", "1e1", "-2.5", "-25E-1", "0.5", "2.50", "100"];
const ADDRESSES: &[&str] = &["10.0.0.1", "10.128.0.1", "11.0.0.1", "::ffff:10.0.0.1", "2001:db8::1", "::1"];
const NAMES: &[&str] = &["a", "a", "a", "b", "b", "a.b", "b.", "", "é", "event_type", "deadletter"];

pub fn text() -> impl Strategy<Value = String> {
    prop_oneof![
        8 => "[abAÉé]{0,2}",
        1 => "[ab*?.\\\\\"/\n😀]{0,12}",
        1 => select(NUMBERS).prop_map(String::from),
    ]
}

pub fn object() -> impl Strategy<Value = Json> {
    let leaf = prop_oneof![
        1 => Just(Json::Null),
        1 => select(&["true", "false"][..]).prop_map(Json::Bare),
        3 => select(NUMBERS).prop_map(Json::Bare),
        2 => select(ADDRESSES).prop_map(|address| Json::Text(address.into())),
        8 => text().prop_map(Json::Text),
    ];
    let members = |value, most| vec((select(NAMES), value), 0..most).prop_map(Json::Object);
    let value = leaf.prop_recursive(3, 16, 3, move |inner| {
        prop_oneof![vec(inner.clone(), 0..4).prop_map(Json::Array), members(inner, 4)]
    });
    members(value.boxed(), 8)
}

impl Json {
    /// The text of the value. `style` seeds the choice of white space and escapes; 0 is compact and plain.
    pub fn spell(&self, style: u64) -> String {
        let mut writer = Writer { text: String::new(), style };
        writer.value(self);
        writer.text
    }
}

struct Writer {
    text: String,
    style: u64,
}

impl Writer {
    fn value(&mut self, value: &Json) {
        match value {
            Json::Null => self.text.push_str("null"),
            Json::Bare(text) => self.text.push_str(text),
            Json::Text(text) => self.string(text),
            Json::Array(items) => self.list('[', items, Self::value, ']'),
            Json::Object(members) => self.list('{', members, Self::member, '}'),
        }
    }

    fn member(&mut self, (name, value): &(&str, Json)) {
        self.string(name);
        self.space();
        self.text.push(':');
        self.space();
        self.value(value);
    }

    fn list<T>(&mut self, open: char, items: &[T], write: fn(&mut Self, &T), close: char) {
        self.text.push(open);
        for (position, item) in items.iter().enumerate() {
            self.text.extend((position > 0).then_some(','));
            self.space();
            write(self, item);
            self.space();
        }
        self.space();
        self.text.push(close);
    }

    fn string(&mut self, text: &str) {
        self.text.push('"');
        for character in text.chars() {
            if self.roll() == 1 {
                self.text.extend(character.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04X}")));
            } else {
                let quoted = serde_json::to_string(&character).unwrap();
                self.text.push_str(&quoted[1..quoted.len() - 1]);
            }
        }
        self.text.push('"');
    }

    fn space(&mut self) {
        let space = ["", "", "", "", "", " ", "\t", "\r\n "][self.roll()];
        self.text.push_str(space);
    }

    /// A number below 8.
    fn roll(&mut self) -> usize {
        self.style = self.style.wrapping_mul(6_364_136_223_846_793_005);
        (self.style >> 61) as usize
    }
}

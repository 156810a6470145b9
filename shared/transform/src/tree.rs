//! A compiled expression: names are resolved, and macros are loops.

use crate::functions::Function;
use crate::pattern::Pattern;

/// The variables that every expression has. Those that it binds itself take the slots after these.
pub(crate) const VARIABLES: [&str; 6] = ["body", "header", "method", "path", "host", "secrets"];
pub(crate) const PATH_SLOT: usize = 3;
pub(crate) const SECRETS_SLOT: usize = 5;

#[derive(Debug)]
pub(crate) enum Node {
    Literal(Literal),
    Variable {
        slot: usize,
        name: Box<str>,
    },
    List(Vec<Item>),
    /// Each key, and its value.
    Map(Vec<(Node, Item)>),
    /// `operand.key` and `operand[key]`, or with `optional`, `operand.?key` and `operand[?key]`.
    Select {
        operand: Box<Node>,
        key: Box<Node>,
        optional: bool,
    },
    /// `has(selection)`.
    Has(Box<Node>),
    /// `default(...)`: the first alternative that is neither missing nor null.
    Default(Vec<Node>),
    /// `&&` if `decisive` is false, and `||` if it is true.
    Logic {
        decisive: bool,
        operands: Box<[Node; 2]>,
    },
    /// The condition, and the two branches.
    Conditional(Box<[Node; 3]>),
    /// `a + b + c`, as one node so that a long string is joined once.
    Sum(Vec<Node>),
    Binary(Operator, Box<[Node; 2]>),
    /// A method's target is its first argument.
    Call(&'static Function, Vec<Node>),
    Matches(Box<Node>, Pattern),
    /// `cel.bind`: the variable's value, and the expression that sees it.
    Bind(Box<[Node; 2]>),
    Loop(Box<Loop>),
}

#[derive(Debug)]
pub(crate) enum Literal {
    Null,
    Bool(bool),
    Int(i64),
    Uint(u64),
    Double(f64),
    String(Box<str>),
    Bytes(Box<[u8]>),
    Type(&'static str),
}

/// A list's item or a map's value. If `optional`, it is left out when it has no value.
#[derive(Debug)]
pub(crate) struct Item {
    pub value: Node,
    pub optional: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Arithmetic(Arithmetic),
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    In,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

/// A macro that goes over a list's items or a map's keys.
#[derive(Debug)]
pub(crate) struct Loop {
    pub kind: LoopKind,
    pub range: Node,
    /// Items for which this is false are passed over.
    pub filter: Option<Node>,
    pub each: Node,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LoopKind {
    All,
    Exists,
    ExistsOne,
    /// `map` and `filter`.
    Collect,
}

impl Node {
    pub fn as_string(&self) -> Option<&str> {
        if let Self::Literal(Literal::String(text)) = self { Some(text) } else { None }
    }

    pub fn is_variable(&self, wanted: usize) -> bool {
        matches!(self, Self::Variable { slot, .. } if *slot == wanted)
    }

    pub fn children(&self) -> Vec<&Self> {
        match self {
            Self::Literal(_) | Self::Variable { .. } => Vec::new(),
            Self::List(items) => items.iter().map(|item| &item.value).collect(),
            Self::Map(entries) => entries.iter().flat_map(|(key, item)| [key, &item.value]).collect(),
            Self::Select { operand, key, .. } => vec![operand, key],
            Self::Has(operand) | Self::Matches(operand, _) => vec![operand],
            Self::Default(operands) | Self::Sum(operands) | Self::Call(_, operands) => operands.iter().collect(),
            Self::Logic { operands, .. } | Self::Binary(_, operands) | Self::Bind(operands) => {
                operands.iter().collect()
            }
            Self::Conditional(parts) => parts.iter().collect(),
            Self::Loop(looped) => [&looped.range, &looped.each].into_iter().chain(&looped.filter).collect(),
        }
    }

    /// A selection as the expression spells it, such as `body.data.user`, for an error.
    pub fn spelling(&self) -> String {
        match self {
            Self::Variable { name, .. } => name.chars().take(64).collect(),
            Self::Select { operand, key, .. } => match &**key {
                Self::Literal(Literal::String(name)) => format!("{}.{name:.64}", operand.spelling()),
                Self::Literal(Literal::Int(index)) => format!("{}[{index}]", operand.spelling()),
                _ => format!("{}[...]", operand.spelling()),
            },
            _ => "(...)".into(),
        }
    }
}

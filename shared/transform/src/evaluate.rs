//! Evaluates a compiled expression, a step for each node.

use crate::budget::Budget;
use crate::error::{ErrorKind, Result, TransformError, fail};
use crate::functions::Function;
use crate::number::Number;
use crate::operators;
use crate::text::Text;
use crate::tree::{Item, Literal, Loop, LoopKind, Node};
use crate::value::{self, Entry, Value};

/// Making an error takes about as long as this many other steps. It is paid if evaluation goes on.
const ERROR_STEPS: usize = 50;

pub(crate) struct Evaluator<'a, 'b> {
    budget: &'b Budget<'a>,
    /// The values of the variables in reach, by slot.
    variables: Vec<Value<'a>>,
}

impl<'a, 'b> Evaluator<'a, 'b> {
    pub fn new(budget: &'b Budget<'a>, variables: Vec<Value<'a>>) -> Self {
        Self { budget, variables }
    }

    pub fn evaluate(&mut self, node: &'a Node) -> Result<Value<'a>> {
        self.budget.spend(1)?;
        match node {
            Node::Literal(literal) => Ok(literal.value()),
            Node::Variable { slot, .. } => Ok(self.variables.get(*slot).copied().unwrap_or(Value::Null)),
            Node::List(items) => self.list(items),
            Node::Map(entries) => self.map(entries),
            Node::Select { operand, key, optional } => self.select(node, operand, key, *optional),
            Node::Has(selection) => self.unless_missing(selection).map(|found| Value::Bool(found.is_some())),
            Node::Default(alternatives) => self.first_present(alternatives),
            Node::Logic { decisive, operands } => self.decide(*decisive, operands.iter(), Self::truth),
            Node::Conditional(parts) => {
                let [condition, if_true, if_false] = &**parts;
                let branch = if self.truth(condition)? { if_true } else { if_false };
                self.evaluate(branch)
            }
            Node::Sum(terms) => operators::sum(&self.each(terms)?, self.budget),
            Node::Binary(operator, operands) => {
                operators::apply(*operator, self.evaluate(&operands[0])?, self.evaluate(&operands[1])?, self.budget)
            }
            Node::Call(function, arguments) => self.call(function, arguments),
            Node::Matches(text, pattern) => match self.evaluate(text)? {
                Value::String(text) => pattern.is_match(text.text, self.budget).map(Value::Bool),
                other => fail!("matches cannot take {}", other.type_name()),
            },
            Node::Bind(parts) => {
                let value = self.evaluate(&parts[0])?;
                self.with(value, |this| this.evaluate(&parts[1]))
            }
            Node::Loop(looped) => self.run_loop(looped),
        }
    }

    fn each(&mut self, nodes: &'a [Node]) -> Result<Vec<Value<'a>>> {
        let mut values = Vec::with_capacity(nodes.len());
        for node in nodes {
            values.push(self.evaluate(node)?);
        }
        Ok(values)
    }

    fn call(&mut self, function: &Function, arguments: &'a [Node]) -> Result<Value<'a>> {
        function.call(&self.each(arguments)?, self.budget)
    }

    fn truth(&mut self, node: &'a Node) -> Result<bool> {
        match self.evaluate(node)? {
            Value::Bool(truth) => Ok(truth),
            other => fail!("a condition must be bool, not {}", other.type_name()),
        }
    }

    /// Does `work` with `value` in the next slot.
    fn with<T>(&mut self, value: Value<'a>, work: impl FnOnce(&mut Self) -> T) -> T {
        self.variables.push(value);
        let result = work(self);
        self.variables.pop();
        result
    }

    fn item(&mut self, item: &'a Item) -> Result<Option<Value<'a>>> {
        match self.evaluate(&item.value)? {
            value if !item.optional => Ok(Some(value)),
            Value::Optional(value) => Ok(value.copied()),
            other => fail!("an item marked with ? must be optional, as body.?name is, not {}", other.type_name()),
        }
    }

    fn list(&mut self, items: &'a [Item]) -> Result<Value<'a>> {
        let mut values = Vec::with_capacity(items.len());
        for item in items {
            values.extend(self.item(item)?);
        }
        Value::list(&values, self.budget)
    }

    fn map(&mut self, written: &'a [(Node, Item)]) -> Result<Value<'a>> {
        // Keys in quotes were checked for repeats when they were compiled.
        let may_repeat = written.iter().any(|(key, _)| key.as_string().is_none());
        self.budget.spend(written.len())?;
        let mut entries: Vec<Entry> = Vec::with_capacity(written.len());
        for (key, item) in written {
            let key = self.evaluate(key)?;
            if !matches!(key, Value::String(_) | Value::Int(_) | Value::Uint(_) | Value::Bool(_)) {
                fail!("a map's key cannot be {}", key.type_name());
            }
            if may_repeat && value::position(&entries, key, self.budget)?.is_some() {
                fail!("a map is given the same key twice");
            }
            entries.extend(self.item(item)?.map(|value| (key, value)));
        }
        Value::map(&entries, self.budget)
    }

    fn select(&mut self, whole: &Node, operand: &'a Node, key: &'a Node, optional: bool) -> Result<Value<'a>> {
        // After one `.?`, the rest of a chain is optional too.
        let (container, optional) = match self.evaluate(operand)? {
            Value::Optional(inner) => (inner.copied().unwrap_or(Value::Null), true),
            container => (container, optional),
        };
        let key = self.evaluate(key)?;
        let found = match (container, Number::of(key, self.budget)?) {
            (Value::Map(map), _) => map.get(key, self.budget)?,
            (Value::List(list), Some(Number::Whole(index))) => {
                let items = list.items(self.budget)?;
                usize::try_from(index).ok().and_then(|index| items.get(index).copied())
            }
            _ => None,
        };
        if optional {
            return Value::optional(found, self.budget);
        }
        found.map_or_else(|| self.missing(whole), Ok)
    }

    #[cold]
    fn missing(&self, selection: &Node) -> Result<Value<'a>> {
        let spelling = selection.spelling();
        self.budget.spend(spelling.len())?;
        let problem = format_args!("{spelling} is missing: test it with has(), or use default()");
        Err(TransformError::of_kind(ErrorKind::Missing, problem))
    }

    fn unless_missing(&mut self, node: &'a Node) -> Result<Option<Value<'a>>> {
        match self.evaluate(node) {
            Ok(Value::Optional(value)) => Ok(value.copied()),
            Err(error) if error.kind == ErrorKind::Missing => self.budget.spend(ERROR_STEPS).map(|()| None),
            result => result.map(Some),
        }
    }

    fn first_present(&mut self, alternatives: &'a [Node]) -> Result<Value<'a>> {
        let [earlier @ .., last] = alternatives else { return Ok(Value::Null) };
        for alternative in earlier {
            match self.unless_missing(alternative)? {
                None | Some(Value::Null) => {}
                Some(value) => return Ok(value),
            }
        }
        self.evaluate(last)
    }

    /// `decisive` if any test gives it. As CEL has it, an error counts only if none does.
    fn decide<T>(
        &mut self,
        decisive: bool,
        cases: impl Iterator<Item = T>,
        test: impl Fn(&mut Self, T) -> Result<bool>,
    ) -> Result<Value<'a>> {
        let mut first_error = None;
        for case in cases {
            match test(self, case) {
                Ok(truth) if truth == decisive => return Ok(Value::Bool(decisive)),
                Ok(_) => {}
                Err(error) if error.kind == ErrorKind::Limit => return Err(error),
                Err(error) => {
                    self.budget.spend(ERROR_STEPS)?;
                    first_error.get_or_insert(error);
                }
            }
        }
        first_error.map_or(Ok(Value::Bool(!decisive)), Err)
    }

    fn run_loop(&mut self, looped: &'a Loop) -> Result<Value<'a>> {
        let (items, entries): (&[Value], &[Entry]) = match self.evaluate(&looped.range)? {
            Value::List(list) => (list.items(self.budget)?, &[]),
            Value::Map(map) => (&[], map.entries(self.budget)?),
            other => fail!("only a list or a map can be looped over, not {}", other.type_name()),
        };
        let items = items.iter().copied().chain(entries.iter().map(|(key, _)| *key));
        let passes = |this: &mut Self, item, test| this.with(item, |this| this.truth(test));
        match looped.kind {
            LoopKind::All | LoopKind::Exists => {
                self.decide(looped.kind == LoopKind::Exists, items, |this, item| passes(this, item, &looped.each))
            }
            LoopKind::ExistsOne => {
                let mut count = 0;
                for item in items {
                    count += usize::from(passes(self, item, &looped.each)?);
                }
                Ok(Value::Bool(count == 1))
            }
            LoopKind::Collect => {
                let mut results = Vec::new();
                for item in items {
                    if looped.filter.as_ref().map_or(Ok(true), |filter| passes(self, item, filter))? {
                        results.push(self.with(item, |this| this.evaluate(&looped.each))?);
                    }
                }
                Value::list(&results, self.budget)
            }
        }
    }
}

impl Literal {
    fn value(&self) -> Value<'_> {
        match self {
            Self::Null => Value::Null,
            Self::Bool(flag) => Value::Bool(*flag),
            Self::Int(number) => Value::Int(*number),
            Self::Uint(number) => Value::Uint(*number),
            Self::Double(number) => Value::Double(*number),
            Self::String(text) => Value::String(Text::authored(text)),
            Self::Bytes(bytes) => Value::Bytes(bytes),
            Self::Type(name) => Value::Type(name),
        }
    }
}

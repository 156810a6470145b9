//! Turns the parser's tree into ours, refusing names that mean nothing.

use cel::IdedExpr;
use cel::common::ast::{
    CallExpr, ComprehensionExpr, EntryExpr, Expr, LiteralValue, MapExpr, operators as cel_operators,
};
use tidings_domain::reader::nearest;

use crate::error::CompileError;
use crate::functions::Function;
use crate::operators::SYMBOLS;
use crate::pattern::Pattern;
use crate::tree::{Item, Literal, Loop, LoopKind, Node, Operator, VARIABLES};
use crate::value::TYPE_NAMES;

const MAX_PATTERNS: usize = 16;
/// Words that stand before a function's name, as in `base64.encode(x)`.
const NAMESPACES: [&str; 3] = ["base64", "cel", "optional"];

type Result<T> = std::result::Result<T, CompileError>;

pub(crate) fn compile<'a>(source: &'a str, parsed: &'a IdedExpr) -> Result<Node> {
    Compiler { source, scope: VARIABLES.to_vec(), patterns: 0 }.node(parsed)
}

struct Compiler<'a> {
    source: &'a str,
    /// The variables in reach, by slot.
    scope: Vec<&'a str>,
    patterns: usize,
}

impl<'a> Compiler<'a> {
    fn node(&mut self, parsed: &'a IdedExpr) -> Result<Node> {
        match &parsed.expr {
            Expr::Literal(value) => Ok(Node::Literal(literal(value))),
            Expr::Ident(name) => self.name(name),
            Expr::Select(select) => {
                let key = Box::new(Node::Literal(Literal::String(select.field.as_str().into())));
                let selection = Node::Select { operand: self.node(&select.operand)?.into(), key, optional: false };
                Ok(if select.test { Node::Has(selection.into()) } else { selection })
            }
            Expr::List(list) => {
                let item = |(index, element)| self.item(element, list.optional_indices.contains(&index));
                list.elements.iter().enumerate().map(item).collect::<Result<_>>().map(Node::List)
            }
            Expr::Map(map) => self.map(map),
            Expr::Call(call) => self.call(call),
            Expr::Comprehension(expansion) => self.macro_loop(expansion),
            Expr::Struct(message) => Err(self.error(&message.type_name, "messages are not supported: write a map")),
            Expr::Unspecified => Err(self.error("", "it is not CEL")),
        }
    }

    fn error(&self, text: &str, problem: impl std::fmt::Display) -> CompileError {
        CompileError::at_text(self.source, text, problem)
    }

    fn item(&mut self, parsed: &'a IdedExpr, optional: bool) -> Result<Item> {
        Ok(Item { value: self.node(parsed)?, optional })
    }

    /// Compiles `parsed` with one more variable in reach.
    fn node_with(&mut self, variable: &'a str, parsed: &'a IdedExpr) -> Result<Node> {
        self.scope.push(variable);
        let node = self.node(parsed);
        self.scope.pop();
        node
    }

    fn name(&self, name: &str) -> Result<Node> {
        if let Some(slot) = self.scope.iter().rposition(|known| *known == name) {
            return Ok(Node::Variable { slot, name: name.into() });
        }
        match TYPE_NAMES.iter().find(|known| **known == name) {
            Some(type_name) => Ok(Node::Literal(Literal::Type(type_name))),
            None => {
                let variables = VARIABLES.join(", ");
                Err(self.error(name, format!("{name:.64} is not a variable: put it in quotes, or use {variables}")))
            }
        }
    }

    fn map(&mut self, map: &'a MapExpr) -> Result<Node> {
        let mut entries: Vec<(Node, Item)> = Vec::new();
        for entry in &map.entries {
            let EntryExpr::MapEntry(entry) = &entry.expr else { continue };
            let key = self.node(&entry.key)?;
            if let Some(name) = key.as_string()
                && entries.iter().any(|(earlier, _)| earlier.as_string() == Some(name))
            {
                return Err(self.error(name, format!("the key \"{name:.64}\" is given twice: keep one")));
            }
            entries.push((key, self.item(&entry.value, entry.optional)?));
        }
        Ok(Node::Map(entries))
    }

    fn call(&mut self, call: &'a CallExpr) -> Result<Node> {
        let namespace = call.target.as_deref().and_then(identifier);
        let namespace = namespace.filter(|word| NAMESPACES.contains(word) && !self.scope.contains(word));
        let (name, target) = match namespace {
            Some(namespace) => (format!("{namespace}.{}", call.func_name), None),
            None => (call.func_name.clone(), call.target.as_deref()),
        };
        if name == "cel.bind" {
            return self.bind(&call.args);
        }
        let mut arguments = Vec::with_capacity(call.args.len() + 1);
        for argument in target.into_iter().chain(&call.args) {
            arguments.push(self.node(argument)?);
        }
        self.apply(&name, arguments).map_err(|problem| self.error(&call.func_name, problem))
    }

    fn bind(&mut self, arguments: &'a [IdedExpr]) -> Result<Node> {
        if let [variable, value, within] = arguments
            && let Some(variable) = identifier(variable)
        {
            return Ok(Node::Bind(Box::new([self.node(value)?, self.node_with(variable, within)?])));
        }
        Err(self.error("bind", "write cel.bind(name, value, expression)"))
    }

    /// The node for the operator or function `name`.
    fn apply(&mut self, name: &str, arguments: Vec<Node>) -> std::result::Result<Node, String> {
        use cel_operators::{ADD, CONDITIONAL, INDEX, LOGICAL_AND, LOGICAL_OR, OPT_INDEX, OPT_SELECT};
        Ok(match name {
            CONDITIONAL => Node::Conditional(exactly(name, arguments)?),
            LOGICAL_AND | LOGICAL_OR => {
                Node::Logic { decisive: name == LOGICAL_OR, operands: exactly(name, arguments)? }
            }
            INDEX | OPT_INDEX | OPT_SELECT => {
                let [operand, key] = *exactly(name, arguments)?;
                Node::Select { operand: operand.into(), key: key.into(), optional: name != INDEX }
            }
            ADD => {
                let [left, right] = *exactly(name, arguments)?;
                let mut terms = if let Node::Sum(terms) = left { terms } else { vec![left] };
                terms.push(right);
                Node::Sum(terms)
            }
            "default" if arguments.len() < 2 => return Err("default takes a field, and what stands in for it".into()),
            "default" => Node::Default(arguments),
            "matches" => {
                let [text, pattern] = *exactly(name, arguments)?;
                self.patterns += 1;
                if self.patterns > MAX_PATTERNS {
                    return Err(format!("matches is used over {MAX_PATTERNS} times, the limit"));
                }
                let pattern = pattern.as_string().ok_or("the pattern of matches must be a string in quotes")?;
                Node::Matches(text.into(), Pattern::compile(pattern)?)
            }
            _ => match binary_operator(name) {
                Some(operator) => Node::Binary(operator, exactly(name, arguments)?),
                None => Node::Call(function(name, arguments.len())?, arguments),
            },
        })
    }

    /// Recognises the macro from its expansion. As expanded, `map` would copy its list at each item.
    fn macro_loop(&mut self, expansion: &'a ComprehensionExpr) -> Result<Node> {
        let step = operands(&expansion.loop_step);
        let (kind, filter, each) = match (&expansion.accu_init.expr, step) {
            (Expr::Literal(LiteralValue::Boolean(start)), [_, test]) => {
                (if **start { LoopKind::All } else { LoopKind::Exists }, None, Some(test))
            }
            (Expr::Literal(LiteralValue::Int(_)), [test, _, _]) => (LoopKind::ExistsOne, None, Some(test)),
            (_, [filter, append, _]) => (LoopKind::Collect, Some(filter), appended(append)),
            _ => (LoopKind::Collect, None, appended(&expansion.loop_step)),
        };
        let variable = &expansion.iter_var;
        let each = each.ok_or_else(|| self.error(variable, "this macro is not supported"))?;
        Ok(Node::Loop(Box::new(Loop {
            kind,
            range: self.node(&expansion.iter_range)?,
            filter: filter.map(|filter| self.node_with(variable, filter)).transpose()?,
            each: self.node_with(variable, each)?,
        })))
    }
}

fn literal(value: &LiteralValue) -> Literal {
    match value {
        LiteralValue::Null => Literal::Null,
        LiteralValue::Boolean(flag) => Literal::Bool(**flag),
        LiteralValue::Int(number) => Literal::Int(**number),
        LiteralValue::UInt(number) => Literal::Uint(**number),
        LiteralValue::Double(number) => Literal::Double(**number),
        LiteralValue::String(text) => Literal::String(text.inner().into()),
        LiteralValue::Bytes(bytes) => Literal::Bytes(bytes.inner().into()),
    }
}

fn identifier(parsed: &IdedExpr) -> Option<&str> {
    if let Expr::Ident(name) = &parsed.expr { Some(name) } else { None }
}

fn operands(parsed: &IdedExpr) -> &[IdedExpr] {
    if let Expr::Call(call) = &parsed.expr { &call.args } else { &[] }
}

/// The `item` of `result + [item]`.
fn appended(step: &IdedExpr) -> Option<&IdedExpr> {
    if let Expr::List(list) = &operands(step).last()?.expr { list.elements.first() } else { None }
}

fn exactly<const N: usize>(name: &str, arguments: Vec<Node>) -> std::result::Result<Box<[Node; N]>, String> {
    arguments.try_into().map_err(|_| format!("{name} takes {N} arguments"))
}

/// The parser calls `a < b` `_<_`, and `a in b` `@in`.
fn binary_operator(name: &str) -> Option<Operator> {
    let symbol = name.strip_prefix('@').or_else(|| name.strip_prefix('_')?.strip_suffix('_'))?;
    SYMBOLS.iter().find(|(known, _)| *known == symbol).map(|(_, operator)| *operator)
}

fn function(name: &str, arguments: usize) -> std::result::Result<&'static Function, String> {
    match Function::all().find(|function| function.name == name) {
        Some(function) if function.arguments.contains(&arguments) => Ok(function),
        Some(function) => Err(format!("{name} has the wrong number of arguments: write {}", function.usage)),
        None => {
            let names: Vec<_> = Function::all().map(|function| function.name).chain(["default", "matches"]).collect();
            let mend = nearest(name, &names).map(|nearest| format!(": the nearest is {nearest}"));
            Err(format!("{name:.64} is not a function{}", mend.unwrap_or_default()))
        }
    }
}

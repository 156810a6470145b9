//! Reads the interests that a user sent, checking every clause so that none fails silently later.

use super::comparison::network;
use super::decimal::Decimal;
use super::pattern::Pattern;
use super::{Clause, Interest, Literal, Operation, Operator};
use crate::reader::{Fields, Invalid, Kind, Node};

/// The most interests of one webhook.
pub const MAX_INTERESTS: usize = 200;
/// The most clauses of one interest.
pub const MAX_CLAUSES: usize = 50;
/// The most memory for all of one webhook's compiled patterns.
const MAX_PATTERN_BYTES: usize = 16 << 20;

const OPERATIONS: [(&str, Operation); 4] = [
    ("include", Operation::Include),
    ("exclude", Operation::Exclude),
    ("included", Operation::Include),
    ("excluded", Operation::Exclude),
];

/// Reads an array of interests.
pub fn read_list(node: &Node<'_>) -> Result<Vec<Interest>, Invalid> {
    let mut reader = Reader { pattern_bytes: 0 };
    node.array(MAX_INTERESTS)?.iter().map(|interest| reader.interest(interest)).collect()
}

struct Reader {
    pattern_bytes: usize,
}

impl Reader {
    fn interest(&mut self, node: &Node<'_>) -> Result<Interest, Invalid> {
        let fields = node.object(&["name", "description", "clauses"])?;
        // Required, because forgetting it would otherwise subscribe to everything.
        let clauses = fields.require("clauses")?.array(MAX_CLAUSES)?;
        Ok(Interest {
            name: fields.optional("name", Node::string)?.unwrap_or_default(),
            description: fields.optional("description", Node::string)?.unwrap_or_default(),
            clauses: clauses.iter().map(|clause| self.clause(clause)).collect::<Result<_, _>>()?,
        })
    }

    fn clause(&mut self, node: &Node<'_>) -> Result<Clause, Invalid> {
        let fields = node.object(&["key", "value", "values", "operation", "match", "ignoreCase"])?;
        let mut clause = Clause {
            key: fields.require("key")?.string()?,
            operation: fields.optional("operation", |node| node.choice(&OPERATIONS))?.unwrap_or_default(),
            operator: fields.optional("match", |node| node.choice(&Operator::ALL))?.unwrap_or_default(),
            ignore_case: fields.optional("ignoreCase", Node::boolean)?.unwrap_or_default(),
            ..Clause::default()
        };
        check_combination(&clause, &fields)?;
        clause.value = fields.optional("value", |node| self.literal(node, &clause))?;
        clause.values = fields.optional("values", |node| self.literals(node, &clause))?;
        Ok(clause)
    }

    fn literals(&mut self, node: &Node<'_>, clause: &Clause) -> Result<Vec<Literal>, Invalid> {
        // The limit on a webhook's size bounds their number.
        let items = node.array(usize::MAX)?;
        if items.is_empty() {
            return Err(node.invalid("is empty: give at least one value, or remove the clause"));
        }
        items.iter().map(|item| self.literal(item, clause)).collect()
    }

    fn literal(&mut self, node: &Node<'_>, clause: &Clause) -> Result<Literal, Invalid> {
        let literal = match node.kind() {
            Kind::String => Literal::from(node.string()?.as_str()),
            _ => Literal::from_json(node.json()).ok_or_else(|| node.expected("a string, a number or a boolean"))?,
        };
        let text = literal.text();
        match clause.operator {
            Operator::Wildcard => self.pattern(node, &Pattern::wildcard(text, clause.ignore_case))?,
            Operator::Regex => self.pattern(node, &Pattern::regex(text, clause.ignore_case))?,
            Operator::Cidr if network(text).is_none() => {
                return Err(node.invalid("must be a network such as 10.0.0.0/8 or 2001:db8::/32, or one address"));
            }
            Operator::Gt | Operator::Gte | Operator::Lt | Operator::Lte if Decimal::parse(text).is_none() => {
                return Err(node.invalid("must be a number, such as 42 or \"2.5\""));
            }
            _ => {}
        }
        Ok(literal)
    }

    fn pattern(&mut self, node: &Node<'_>, pattern: &Pattern) -> Result<(), Invalid> {
        self.pattern_bytes += pattern.check().map_err(|problem| node.invalid(problem))?;
        if self.pattern_bytes > MAX_PATTERN_BYTES {
            let limit = MAX_PATTERN_BYTES >> 20;
            let problem = format!("takes the webhook's compiled patterns over the limit of {limit} MiB: use fewer");
            return Err(node.invalid(problem).with_code("limit_exceeded"));
        }
        Ok(())
    }
}

/// Refuses fields that are missing or would be ignored, given the others.
fn check_combination(clause: &Clause, fields: &Fields<'_>) -> Result<(), Invalid> {
    if clause.key.is_empty() {
        return Err(fields.invalid("key", "is empty: name a field, such as \"data.result\""));
    }
    if clause.ignore_case && !clause.operator.compares_text() {
        return Err(fields.invalid("ignoreCase", "applies only to matches that compare text: remove it"));
    }
    match (clause.operator, fields.get("value"), fields.get("values")) {
        (Operator::Exists, None, None) => Ok(()),
        (Operator::Exists, Some(given), _) | (Operator::Exists, _, Some(given)) => Err(given.invalid(
            "has no meaning with \"exists\": remove it, and use \"operation\": \"exclude\" for a missing key",
        )),
        (_, Some(_), Some(values)) => Err(values.invalid("stands in place of \"value\": keep one of the two")),
        (_, None, None) => Err(fields
            .invalid("value", "is required: give it or \"values\", or use \"match\": \"exists\"")
            .with_code("missing_field")),
        (_, Some(value), _) if value.kind() == Kind::Array => {
            Err(value.invalid("takes one value: name the field \"values\" to match any of several"))
        }
        _ => Ok(()),
    }
}

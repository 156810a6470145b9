//! What can be told of an expression without an event.

use tidings_domain::reader::nearest;

use crate::Program;
use crate::result::{self, KEYS};
use crate::tree::{Item, Literal, Node, PATH_SLOT, SECRETS_SLOT};

/// The text in the expression that is at fault, and the problem.
type Fault<'a> = (&'a str, String);

impl Program {
    /// Refuses what would fail for every event that reaches it.
    pub(crate) fn check_results(&self) -> Result<(), Fault<'_>> {
        for result in self.results() {
            if matches!(result, Node::Literal(_) | Node::List(_)) {
                return Err(("", "the result must be a map like {\"body\": ...}".into()));
            }
            for (key, value) in written_entries(result) {
                check_entry(key, value)?;
            }
        }
        Ok(())
    }

    /// The nodes whose value can be the result.
    fn results(&self) -> Vec<&Node> {
        let (mut pending, mut results) = (vec![&self.root], Vec::new());
        while let Some(node) = pending.pop() {
            match node {
                Node::Conditional(parts) => pending.extend(&parts[1..]),
                Node::Bind(parts) => pending.push(&parts[1]),
                _ => results.push(node),
            }
        }
        results
    }

    /// The keys that the expression spells out for its result.
    pub(crate) fn result_keys(&self) -> impl Iterator<Item = &str> {
        self.results().into_iter().flat_map(written_entries).map(|(key, _)| key)
    }

    /// False if it is plain that the body is never given as a string.
    pub(crate) fn may_give_text(&self) -> bool {
        let is_text_body = |(key, value): (&str, &Node)| {
            key == "body" && !matches!(value, Node::Map(_) | Node::List(_) | Node::Variable { slot: 0, .. })
        };
        self.results()
            .into_iter()
            .any(|result| !matches!(result, Node::Map(_)) || written_entries(result).any(is_text_body))
    }

    /// The names in `secrets.NAME`, but for those that `has`, `default` or `.?` allow to be missing.
    pub fn secret_names(&self) -> Vec<&str> {
        let (mut required, mut optional) = (Vec::new(), Vec::new());
        for node in self.nodes() {
            match node {
                Node::Has(selection) => optional.extend(secret_name(selection)),
                Node::Default(alternatives) => {
                    optional.extend(alternatives.iter().rev().skip(1).filter_map(secret_name))
                }
                Node::Select { optional: false, .. } => required.extend(secret_name(node)),
                _ => {}
            }
        }
        required.retain(|name| !optional.contains(name));
        required.sort_unstable();
        required.dedup();
        required
    }

    /// Whether a secret can reach the request in another spelling than its own: cut or encoded, say.
    pub(crate) fn alters_secrets(&self) -> bool {
        let mut pending = vec![&self.root];
        let reads_secrets = |node: &Node| descendants(node).iter().any(|node| node.is_variable(SECRETS_SLOT));
        while let Some(node) = pending.pop() {
            // These only pass their values on. Whatever else is given a secret may alter it.
            let (passed_on, inspected) = match node {
                _ if secret_name(node).is_some() => continue,
                Node::List(_) | Node::Sum(_) | Node::Default(_) => (node.children(), Vec::new()),
                Node::Map(entries) => entries.iter().map(|(key, item)| (&item.value, key)).unzip(),
                Node::Conditional(parts) => (vec![&parts[1], &parts[2]], vec![&parts[0]]),
                Node::Bind(parts) => (vec![&parts[1]], vec![&parts[0]]),
                _ => (Vec::new(), vec![node]),
            };
            if inspected.into_iter().any(reads_secrets) {
                return true;
            }
            pending.extend(passed_on);
        }
        false
    }

    pub(crate) fn reads_path(&self) -> bool {
        self.nodes().iter().any(|node| node.is_variable(PATH_SLOT))
    }

    fn nodes(&self) -> Vec<&Node> {
        descendants(&self.root)
    }
}

/// `root` and everything under it.
fn descendants(root: &Node) -> Vec<&Node> {
    let (mut nodes, mut next) = (vec![root], 0);
    while let Some(node) = nodes.get(next) {
        nodes.extend(node.children());
        next += 1;
    }
    nodes
}

fn secret_name(node: &Node) -> Option<&str> {
    match node {
        Node::Select { operand, key, .. } if operand.is_variable(SECRETS_SLOT) => key.as_string(),
        _ => None,
    }
}

/// The entries of a map that is written out, whose keys are in quotes.
fn written_entries(node: &Node) -> impl Iterator<Item = (&str, &Node)> {
    let entries: &[(Node, Item)] = if let Node::Map(entries) = node { entries } else { &[] };
    entries.iter().filter_map(|(key, item)| Some((key.as_string()?, &item.value)))
}

fn check_entry<'a>(key: &'a str, value: &'a Node) -> Result<(), Fault<'a>> {
    match (key, value) {
        ("header", _) => written_entries(value)
            .try_for_each(|(name, _)| result::check_header_name(name).map_err(|error| (name, error.to_string()))),
        ("method", Node::Literal(Literal::String(name))) => {
            result::read_method(name).map(drop).map_err(|error| (key, error.to_string()))
        }
        ("host" | "scheme" | "port" | "url", _) => {
            Err((key, "a transform cannot change the scheme, host or port".into()))
        }
        _ if KEYS.contains(&key) => Ok(()),
        _ => {
            let mend = nearest(key, &KEYS).map(|nearest| format!("the nearest is \"{nearest}\""));
            let mend = mend.unwrap_or_else(|| "what is sent goes under \"body\"".into());
            Err((key, format!("\"{key:.64}\" is not a key of the result: {mend}")))
        }
    }
}

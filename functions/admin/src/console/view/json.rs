//! A payload laid out for reading. Only the space between its tokens changes, so numbers and escapes stay as sent.

use maud::{Markup, html};

/// Indentation and colouring can make a payload a hundred times larger.
const LARGEST: usize = 16 << 10;

/// Valid JSON, indented and coloured, unless it is too large for that.
pub fn indented(json: &str) -> Option<Markup> {
    if json.len() > LARGEST {
        return None;
    }
    let tokens = tokens(json);
    let (mut depth, mut pieces) = (0usize, Vec::new());
    for (index, &token) in tokens.iter().enumerate() {
        let before = index.checked_sub(1).and_then(|before| tokens.get(before)).copied();
        let (opened, closes) = (matches!(before, Some("{" | "[")), matches!(token, "}" | "]"));
        depth = (depth + usize::from(opened)).saturating_sub(usize::from(closes));
        let space = match before {
            Some(":") => " ".to_owned(),
            _ if before == Some(",") || opened != closes => format!("\n{}", "  ".repeat(depth)),
            _ => String::new(),
        };
        let class = match token {
            "{" | "}" | "[" | "]" | "," | ":" => None,
            _ if tokens.get(index + 1) == Some(&":") => Some("name"),
            _ if token.starts_with('"') => Some("string"),
            _ => Some("literal"),
        };
        pieces.push((space, class, token));
    }
    Some(html! {
        @for (space, class, token) in pieces {
            (space)
            @if let Some(class) = class { span class=(class) { (token) } } @else { (token) }
        }
    })
}

fn tokens(json: &str) -> Vec<&str> {
    let is_mark = |character| "{}[],:".contains(character);
    let (mut rest, mut tokens) = (json.trim_start(), Vec::new());
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '"' => string_length(rest),
            _ if is_mark(first) => Some(1),
            _ => rest.find(|next: char| is_mark(next) || next.is_whitespace()),
        };
        let (token, after) = rest.split_at(length.unwrap_or(rest.len()));
        tokens.push(token);
        rest = after.trim_start();
    }
    tokens
}

/// The length of the JSON string that `text` starts with, quotes included.
fn string_length(text: &str) -> Option<usize> {
    let mut escaped = false;
    let closing = text.bytes().skip(1).position(|byte| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    })?;
    Some(closing + 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn indenting_changes_no_token() {
        let markup = indented(r#"{"a\\":2.50, "b":[1e400,{},"x\",é"],"c":[ ]}"#).unwrap().into_string();
        let text: String = markup.split('<').map(|piece| piece.rsplit('>').next().unwrap()).collect();
        let expected = "{\n  \"a\\\\\": 2.50,\n  \"b\": [\n    1e400,\n    {},\n    \"x\\\",é\"\n  ],\n  \"c\": []\n}";
        assert_eq!(text.replace("&quot;", "\""), expected);
    }
}

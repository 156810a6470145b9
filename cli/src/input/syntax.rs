//! Words for the usual ways in which text fails to be JSON.

/// What is wrong, if it is a known habit from another language. The fault lies between `before` and `after`.
pub fn usual_mistake(before: &str, after: &str) -> Option<&'static str> {
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| after.starts_with(prefix));
    let previous = before.trim_end().chars().last();
    Some(match after.chars().next()? {
        '}' | ']' if previous == Some(',') => "JSON allows no comma before a closing bracket",
        '\'' | '‘' | '“' | '”' => "JSON takes only straight double quotes",
        '\u{a0}' => "this is a no-break space; use a plain one",
        _ if starts(&["//", "/*", "#"]) => "JSON has no comments",
        _ if starts(&["```"]) => "remove the Markdown fence around the JSON",
        _ if starts(&["NaN", "Infinity"]) => "JSON has no such number; write null or a string",
        _ if starts(&["True", "False", "None"]) => "JSON spells these true, false and null",
        letter if letter.is_alphabetic() && matches!(previous, Some('{' | ',' | ':')) => {
            "keys and strings need double quotes (a shell removes those that are not inside single ones)"
        }
        _ => return None,
    })
}

//! Other tools' pattern syntaxes, rewritten as the regex crate's.

/// `*` is any run of characters and captures; `?`, if `single`, is any one character.
pub fn from_wildcard(pattern: &str, single: bool) -> String {
    let piece = |character: char| match character {
        '*' => "(.*)".to_owned(),
        '?' if single => ".".to_owned(),
        _ => regex::escape(character.encode_utf8(&mut [0; 4])),
    };
    pattern.chars().map(piece).collect()
}

/// ECMAScript and PCRE take as plain text much that the regex crate refuses or reads otherwise,
/// and their `\d` and `\w` are ASCII.
pub fn from_foreign(pattern: &str) -> String {
    let mut regex = String::with_capacity(pattern.len());
    let mut rest = pattern;
    while let Some(character) = take(&mut rest) {
        match character {
            '\\' => regex.push_str(&escape(&mut rest, false)),
            '[' => regex.push_str(&class(&mut rest)),
            '{' => match repetition(rest) {
                Some((counts, after)) => {
                    regex.extend(["{", counts, "}"]);
                    rest = after;
                }
                None => regex.push_str(r"\{"),
            },
            '}' => regex.push_str(r"\}"),
            _ => regex.push(character),
        }
    }
    regex
}

fn take(rest: &mut &str) -> Option<char> {
    let character = rest.chars().next()?;
    *rest = &rest[character.len_utf8()..];
    Some(character)
}

fn repetition(after_brace: &str) -> Option<(&str, &str)> {
    let (counts, after) = after_brace.split_once('}')?;
    let is_count = |digits: &str| digits.bytes().all(|byte| byte.is_ascii_digit());
    let (least, most) = counts.split_once(',').unwrap_or((counts, ""));
    (!least.is_empty() && is_count(least) && is_count(most)).then_some((counts, after))
}

/// Reads what follows a backslash.
fn escape(rest: &mut &str, in_class: bool) -> String {
    let Some(character) = take(rest) else { return "\\".to_owned() };
    match character {
        'd' => "[0-9]".to_owned(),
        'D' => "[^0-9]".to_owned(),
        'w' => "[0-9A-Za-z_]".to_owned(),
        'W' => "[^0-9A-Za-z_]".to_owned(),
        'b' if in_class => r"\x08".to_owned(),
        'Z' => r"\z".to_owned(),
        '0' => r"\x00".to_owned(),
        'p' | 'P' | 'x' if rest.starts_with('{') => {
            let (name, after) = rest.split_at(rest.find('}').map_or(rest.len(), |at| at + 1));
            *rest = after;
            format!("\\{character}{name}")
        }
        '1'..='9' | 'A' | 'B' | 'b' | 'f' | 'k' | 'n' | 'r' | 's' | 'S' | 't' | 'u' | 'v' | 'x' | 'z' => {
            format!("\\{character}")
        }
        _ => regex::escape(character.encode_utf8(&mut [0; 4])),
    }
}

/// Reads what follows a `[`.
fn class(rest: &mut &str) -> String {
    for (empty, meaning) in [("]", r"[^\s\S]"), ("^]", r"[\s\S]")] {
        if let Some(after) = rest.strip_prefix(empty) {
            *rest = after;
            return meaning.to_owned();
        }
    }
    let mut class = "[".to_owned();
    if let Some(after) = rest.strip_prefix('^') {
        class.push('^');
        *rest = after;
    }
    // A dash makes a range only between two single characters.
    let (mut after_single, mut in_range) = (false, false);
    while let Some(character) = take(rest) {
        let is_set = |text: &str| {
            ["\\d", "\\D", "\\w", "\\W", "\\s", "\\S", "[:"].iter().any(|set| text.starts_with(set))
        };
        let mut single = true;
        match character {
            ']' => return class + "]",
            '-' if after_single && !rest.starts_with(']') && !is_set(rest) => {
                class.push('-');
                (after_single, in_range) = (false, true);
                continue;
            }
            '\\' => {
                single = !rest.starts_with(['d', 'D', 'w', 'W', 's', 'S']);
                class.push_str(&escape(rest, true));
            }
            '[' if rest.starts_with(':')
                && let Some((name, after)) = rest.split_once(":]") =>
            {
                class.extend(["[", name, ":]"]);
                (*rest, single) = (after, false);
            }
            _ => class.push_str(&regex::escape(character.encode_utf8(&mut [0; 4]))),
        }
        after_single = single && !std::mem::take(&mut in_range);
    }
    class
}

/// A pattern that matches at least all that `regex` does, without lookaround or back-references.
pub fn relaxed(regex: &str) -> String {
    let mut relaxed = String::new();
    let mut rest = regex;
    // How deep we are in a lookaround, and in a class.
    let (mut skipped, mut classes) = (0_usize, 0_usize);
    loop {
        let opens_lookaround =
            classes == 0 && ["(?=", "(?!", "(?<=", "(?<!"].iter().any(|start| rest.starts_with(start));
        let Some(character) = take(&mut rest) else { return relaxed };
        let was_skipping = skipped > 0;
        let mut piece = character.to_string();
        match character {
            '\\' => match take(&mut rest) {
                Some('1'..='9') => piece = "(?:.*)".to_owned(),
                escaped => piece.extend(escaped),
            },
            '[' => classes += 1,
            ']' => classes = classes.saturating_sub(1),
            '(' if classes == 0 && (was_skipping || opens_lookaround) => skipped += 1,
            ')' if classes == 0 && was_skipping => skipped -= 1,
            _ => {}
        }
        if !was_skipping {
            relaxed.push_str(if skipped > 0 { "(?:)" } else { &piece });
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::rules::pattern::Pattern;

    #[test]
    fn foreign_patterns_keep_their_meaning() {
        for (pattern, matching, other) in [
            (r"^[\w-.]+$", "a-b.c", "a,b"),
            (r"^[a-c-e]$", "-", "d"),
            (r"^[[&~]+$", "[&~", "a"),
            (r"^a{b}\/\<\_$", "a{b}/<_", "ab"),
            (r"^\d{2,}$", "123", "١٢"),
            (r"^[^]$", "\n", ""),
            (r"^[[:alpha:]]\e$", "ae", "1e"),
            (r"^(?!v2/)(\w)\1$", "aa", "ab"),
        ] {
            let compiled = Pattern::new(&from_foreign(pattern), true).unwrap();
            assert_eq!(
                (compiled.is_match(matching), compiled.is_match(other)),
                (Ok(true), Ok(false)),
                "{pattern}"
            );
        }
    }

    #[test]
    fn relaxing_drops_lookaround_and_back_references() {
        assert_eq!(relaxed(r"^a(?!b(c)[)]\))(d)\1[(?=]"), "^a(?:)(d)(?:.*)[(?=]");
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_pattern_compiles_or_is_refused_with_a_reason(pattern in r"[\\\[\](){}^$*+?|:=!<,.\-adwé1]{0,10}") {
            if let Err(reason) = Pattern::new(&from_foreign(&pattern), true) {
                prop_assert!(reason.contains("is faulty"));
            }
        }
    }
}

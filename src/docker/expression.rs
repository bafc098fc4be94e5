//! The grammar of Traefik's rules and constraints: calls, joined by `&&`, `||`, `!` and brackets.

pub const DEEPEST: usize = 32;
const LONGEST: usize = 64 * 1024;

#[derive(Clone, Debug, PartialEq)]
pub enum Expression {
    Call(String, Vec<String>),
    Not(Box<Expression>),
    All(Vec<Expression>),
    Any(Vec<Expression>),
}

pub fn parse(text: &str) -> Result<Expression, String> {
    if text.len() > LONGEST {
        return Err(format!("it is longer than {LONGEST} bytes; split it"));
    }
    let mut parser = Parser { text, rest: text };
    let expression = parser.any(0)?;
    if !parser.rest.trim_start().is_empty() {
        return Err(parser.expected("`&&` or `||`"));
    }
    Ok(expression)
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
}

impl Parser<'_> {
    fn any(&mut self, depth: usize) -> Result<Expression, String> {
        self.joined("||", Expression::Any, |parser| {
            parser.joined("&&", Expression::All, |parser| parser.operand(depth))
        })
    }

    fn joined(
        &mut self,
        sign: &str,
        join: fn(Vec<Expression>) -> Expression,
        part: impl Fn(&mut Self) -> Result<Expression, String>,
    ) -> Result<Expression, String> {
        let mut parts = vec![part(self)?];
        while self.eat(sign) {
            parts.push(part(self)?);
        }
        Ok(<[_; 1]>::try_from(parts).map_or_else(join, |[only]| only))
    }

    fn operand(&mut self, depth: usize) -> Result<Expression, String> {
        if depth > DEEPEST {
            return Err(format!("it nests more than {DEEPEST} deep; flatten it"));
        }
        if self.eat("!") {
            return Ok(Expression::Not(Box::new(self.operand(depth + 1)?)));
        }
        let expression = if self.eat("(") { self.any(depth + 1)? } else { self.call()? };
        if self.eat(")") { Ok(expression) } else { Err(self.expected("`)`")) }
    }

    /// Up to its closing bracket.
    fn call(&mut self) -> Result<Expression, String> {
        let length = self.rest.find(|sign: char| !sign.is_ascii_alphabetic()).unwrap_or(self.rest.len());
        let name = self.rest[..length].to_owned();
        self.rest = &self.rest[length..];
        if name.is_empty() || !self.eat("(") {
            return Err(self.expected("a matcher such as Host(`www.shop.test`)"));
        }
        let mut arguments = vec![self.string()?];
        while self.eat(",") {
            arguments.push(self.string()?);
        }
        Ok(Expression::Call(name, arguments))
    }

    fn string(&mut self) -> Result<String, String> {
        let quote = if self.eat("`") {
            '`'
        } else if self.eat("\"") {
            '"'
        } else {
            return Err(self.expected("text in backticks or double quotes"));
        };
        let (mut text, mut signs) = (String::new(), self.rest.chars());
        while let Some(sign) = signs.next() {
            if sign == quote {
                self.rest = signs.as_str();
                return Ok(text);
            }
            let is_escape = quote == '"' && sign == '\\' && signs.as_str().starts_with(['"', '\\']);
            text.extend(if is_escape { signs.next() } else { Some(sign) });
        }
        self.rest = "";
        Err(self.expected("a closing quote"))
    }

    fn eat(&mut self, sign: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    /// Gives a position and no text: a rule may test a header for a secret.
    fn expected(&self, what: &str) -> String {
        format!("write {what} at character {}", self.text.chars().count() - self.rest.chars().count() + 1)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn expressions() -> impl Strategy<Value = Expression> {
        let call = ("[A-Za-z]{1,6}", prop::collection::vec("[a-z`\"\\\\(),&|! é]{0,6}", 1..3));
        call.prop_map(|(name, arguments)| Expression::Call(name, arguments)).prop_recursive(
            4,
            24,
            3,
            |inner| {
                prop_oneof![
                    inner.clone().prop_map(|one| Expression::Not(Box::new(one))),
                    prop::collection::vec(inner.clone(), 2..4).prop_map(Expression::All),
                    prop::collection::vec(inner, 2..4).prop_map(Expression::Any),
                ]
            },
        )
    }

    /// With only the brackets that precedence needs. `within` is how tightly the parent binds.
    fn spelled(expression: &Expression, within: u8, space: &str) -> String {
        let join = |parts: &[Expression], sign: &str, own: u8| {
            let parts: Vec<_> = parts.iter().map(|part| spelled(part, own, space)).collect();
            let text = parts.join(&format!("{space}{sign}{space}"));
            if within >= own { format!("({space}{text}{space})") } else { text }
        };
        let quoted = |text: &String| match text.contains('`') {
            true => format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")),
            false => format!("`{text}`"),
        };
        match expression {
            Expression::Call(name, arguments) => {
                format!(
                    "{name}({})",
                    arguments.iter().map(quoted).collect::<Vec<_>>().join(&format!(",{space}"))
                )
            }
            Expression::Not(inner) => format!("!{space}{}", spelled(inner, 3, space)),
            Expression::All(parts) => join(parts, "&&", 2),
            Expression::Any(parts) => join(parts, "||", 1),
        }
    }

    #[test]
    fn nesting_has_a_limit() {
        let nested = |depth| format!("{}Host(`a`){}", "(".repeat(depth), ")".repeat(depth));
        assert!(parse(&nested(DEEPEST)).is_ok());
        for text in [nested(DEEPEST + 1), nested(30_000), "!".repeat(60_000)] {
            assert!(parse(&text).unwrap_err().contains("nests"));
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn what_is_written_is_read_back(expression in expressions(), space in "[ \n]{0,2}") {
            prop_assert_eq!(parse(&spelled(&expression, 0, &space)), Ok(expression));
        }

        #[test]
        fn a_rule_that_is_cut_short_is_refused_or_is_a_shorter_rule(expression in expressions(), cut in 0..200_usize) {
            let text = spelled(&expression, 0, "");
            let start = &text[..text.floor_char_boundary(cut)];
            if let Ok(shorter) = parse(start) {
                prop_assert_eq!(spelled(&shorter, 0, ""), start);
            }
        }
    }
}

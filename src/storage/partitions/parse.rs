//! Parses the text of `--where`, which is a small part of SQL.
//!
//! ```text
//! condition = all { OR all }
//! all       = test { AND test }
//! test      = NOT test | "(" condition ")" | key IS [NOT] NULL | key operator value
//!           | key [NOT] IN "(" value { "," value } ")" | key [NOT] BETWEEN value AND value
//! ```

use std::cmp::Ordering::{Greater, Less};

use super::compare::{Literal, may_be_bare};
use super::condition::Condition;

/// Deeper nesting is refused, so that no text can exhaust the stack.
const DEEPEST: usize = 64;

/// Longer symbols come before those that they start with.
const SYMBOLS: [&str; 11] = ["<=", ">=", "<>", "!=", "==", "=", "<", ">", "(", ")", ","];

/// An error continues the sentence "--where ...".
type Parsed<T> = Result<T, String>;

struct Token {
    text: String,
    /// The quote around it, if it has one.
    quote: Option<char>,
}

/// The condition, and the keys that it names.
pub fn condition(text: &str) -> Parsed<(Condition, Vec<String>)> {
    let mut tokens = tokens(text)?;
    tokens.reverse();
    let mut parser = Parser { tokens, keys: Vec::new() };
    let condition = parser.any(0)?;
    if parser.tokens.is_empty() {
        Ok((condition, parser.keys))
    } else {
        Err(parser.expected("`and` or `or`"))
    }
}

fn tokens(text: &str) -> Parsed<Vec<Token>> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let token;
        (token, rest) = if "'\"`".contains(first) {
            quoted(rest, first)?
        } else {
            let is_in_word = |letter: char| letter.is_alphanumeric() || "_-+.:".contains(letter);
            let symbol = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)).map(|symbol| symbol.len());
            let length = symbol.unwrap_or(rest.len() - rest.trim_start_matches(is_in_word).len());
            if length == 0 {
                return Err(format!("has the sign {first:?} outside quotes"));
            }
            (Token { text: rest[..length].to_owned(), quote: None }, &rest[length..])
        };
        tokens.push(token);
        rest = rest.trim_start();
    }
    Ok(tokens)
}

/// Takes a quoted token off the start of `rest`. A doubled quote stands for the quote itself.
fn quoted(mut rest: &str, quote: char) -> Parsed<(Token, &str)> {
    let mut parts = Vec::new();
    while let Some(inner) = rest.strip_prefix(quote) {
        let part;
        (part, rest) = inner.split_once(quote).ok_or("has a quote that is not closed")?;
        parts.push(part);
    }
    Ok((Token { text: parts.join(&quote.to_string()), quote: Some(quote) }, rest))
}

fn not(condition: Condition) -> Condition {
    Condition::Not(Box::new(condition))
}

struct Parser {
    /// The tokens that are left, last first.
    tokens: Vec<Token>,
    keys: Vec<String>,
}

impl Parser {
    /// Takes the next token if it is this keyword or symbol.
    fn take(&mut self, word: &str) -> bool {
        self.tokens.pop_if(|token| token.quote.is_none() && token.text.eq_ignore_ascii_case(word)).is_some()
    }

    fn require(&mut self, word: &str) -> Parsed<()> {
        if self.take(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    fn expected(&self, what: &str) -> String {
        match self.tokens.last() {
            Some(token) => format!("has {:?} where {what} should be", token.text),
            None => format!("ends where {what} should follow"),
        }
    }

    fn several(
        &mut self,
        separator: &str,
        mut part: impl FnMut(&mut Self) -> Parsed<Condition>,
    ) -> Parsed<Vec<Condition>> {
        let mut parts = vec![part(self)?];
        while self.take(separator) {
            parts.push(part(self)?);
        }
        Ok(parts)
    }

    fn any(&mut self, depth: usize) -> Parsed<Condition> {
        let all = |parser: &mut Self| parser.several("and", |parser| parser.test(depth)).map(Condition::And);
        self.several("or", all).map(Condition::Or)
    }

    fn test(&mut self, depth: usize) -> Parsed<Condition> {
        if depth > DEEPEST {
            return Err(format!("is nested more than {DEEPEST} deep"));
        }
        if self.take("not") {
            return self.test(depth + 1).map(not);
        }
        if self.take("(") {
            let inner = self.any(depth + 1)?;
            return self.require(")").map(|()| inner);
        }
        let key = self.key()?;
        let is_null_test = self.take("is");
        let is_negated = self.take("not");
        let test = if is_null_test {
            self.require("null")?;
            Condition::IsNull(key)
        } else if self.take("in") {
            self.require("(")?;
            let equals = self.several(",", |parser| Ok(Condition::Equals(key.clone(), parser.value()?)))?;
            self.require(")")?;
            Condition::Or(equals)
        } else if self.take("between") {
            let below = Condition::Beyond(key.clone(), Less, self.value()?);
            self.require("and")?;
            not(Condition::Or(vec![below, Condition::Beyond(key, Greater, self.value()?)]))
        } else if is_negated {
            return Err(self.expected("`in` or `between`"));
        } else {
            self.comparison(key)?
        };
        Ok(if is_negated { not(test) } else { test })
    }

    fn comparison(&mut self, key: String) -> Parsed<Condition> {
        let operators = ["=", "==", "!=", "<>", "<", ">=", ">", "<="];
        let operator = operators.into_iter().find(|operator| self.take(operator));
        let operator = operator.ok_or_else(|| self.expected("a comparison such as `=` or `>=`"))?;
        let value = self.value()?;
        Ok(match operator {
            "=" | "==" => Condition::Equals(key, value),
            "!=" | "<>" => not(Condition::Equals(key, value)),
            "<" => Condition::Beyond(key, Less, value),
            ">=" => not(Condition::Beyond(key, Less, value)),
            ">" => Condition::Beyond(key, Greater, value),
            _ => not(Condition::Beyond(key, Greater, value)),
        })
    }

    fn key(&mut self) -> Parsed<String> {
        let is_key = |token: &mut Token| match token.quote {
            None => token.text.starts_with(|letter: char| letter.is_alphabetic() || letter == '_'),
            Some(quote) => quote != '\'',
        };
        let key = self.tokens.pop_if(is_key).ok_or_else(|| self.expected("a partition key"))?.text;
        self.keys.push(key.clone());
        Ok(key)
    }

    fn value(&mut self) -> Parsed<Literal> {
        // SQL may name the type before a date or a time, which the text shows anyway.
        let _ = self.take("date") || self.take("timestamp");
        let is_value = |token: &mut Token| match token.quote {
            None => may_be_bare(&token.text),
            Some(quote) => quote != '`',
        };
        let token = self.tokens.pop_if(is_value);
        let token = token.ok_or_else(|| self.expected("a number, a date or a text in quotes"))?;
        Ok(Literal { text: token.text, is_quoted: token.quote.is_some() })
    }
}

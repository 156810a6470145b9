//! Decimal numbers of any size, compared exactly. Floats would merge long ids and lose `1e400`.

use std::cmp::Ordering;

/// `sign` × 0.`digits` × 10^`exponent`, in the one form that makes equal numbers equal.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Decimal {
    /// How the number compares with zero.
    sign: Ordering,
    exponent: i128,
    /// No leading or trailing zero.
    digits: String,
}

impl Decimal {
    /// Reads a JSON number, and also what numeric strings add: a plus sign, leading zeros, `.5` and `5.`.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (negative, text) = split_sign(text);
        let (mantissa, exponent) = match text.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa, parse_exponent(exponent)?),
            None => (text, 0),
        };
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let written = [whole, fraction].concat();
        if !is_digits(&written) {
            return None;
        }
        let significant = written.trim_start_matches('0');
        if significant.is_empty() {
            return Some(Self { sign: Ordering::Equal, exponent: 0, digits: String::new() });
        }
        Some(Self {
            sign: if negative { Ordering::Less } else { Ordering::Greater },
            exponent: exponent.saturating_add(significant.len() as i128 - fraction.len() as i128),
            digits: significant.trim_end_matches('0').to_owned(),
        })
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        let magnitude = (self.exponent, &self.digits).cmp(&(other.exponent, &other.digits));
        self.sign.cmp(&other.sign).then(if self.sign.is_lt() { magnitude.reverse() } else { magnitude })
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

fn split_sign(text: &str) -> (bool, &str) {
    (text.starts_with('-'), text.strip_prefix(['-', '+']).unwrap_or(text))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// An exponent of more than 38 digits is held at the largest there is.
fn parse_exponent(text: &str) -> Option<i128> {
    let (negative, digits) = split_sign(text);
    let size = is_digits(digits).then(|| digits.parse().unwrap_or(i128::MAX))?;
    Some(if negative { -size } else { size })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_ordered_exactly_however_they_are_written() {
        let ascending: &[&[&str]] = &[
            &["-1e400"],
            &["-10", "-1e1", "-010.0"],
            &["-9.99"],
            &["-1e-400"],
            &["0", "-0", "0.000", "0e99", "+0"],
            &["1e-400"],
            &["0.05", "5e-2", ".05"],
            &["2.5", "2.50", "25E-1", "+2.5"],
            &["100", "1e2", "1e+2", "100."],
            &["9007199254740992"],
            &["9007199254740993"],
            &["1e400"],
            &["1e9999999999999999999999999999999999999999999"],
        ];
        let ranked = || ascending.iter().enumerate().flat_map(|(rank, texts)| texts.iter().map(move |t| (rank, *t)));
        for (left_rank, left) in ranked() {
            for (right_rank, right) in ranked() {
                let order = Decimal::parse(left).unwrap().cmp(&Decimal::parse(right).unwrap());
                assert_eq!(order, left_rank.cmp(&right_rank), "{left} against {right}");
            }
        }
    }

    #[test]
    fn other_text_is_not_a_number() {
        for text in ["", "-", ".", "1e", "e5", "1,000", "1.2.3", " 1", "0x10", "NaN", "inf", "--1", "1e1.5", "٣"] {
            assert_eq!(Decimal::parse(text), None, "{text}");
        }
    }
}

//! A payload that owns heap memory and counts its drops.

use std::fmt::{self, Debug, Formatter};
use std::sync::{Arc, Mutex};

/// Makes tokens, and records how often each has been dropped.
#[derive(Clone, Default)]
pub struct Tokens(Arc<Mutex<Vec<u32>>>);

impl Tokens {
    pub fn make(&self, number: usize) -> Token {
        let mut drops = self.0.lock().unwrap();
        drops.push(0);
        Token { number: Box::new(number), serial: drops.len() - 1, maker: self.clone() }
    }

    /// How many have not been dropped.
    pub fn live(&self) -> usize {
        self.0.lock().unwrap().iter().filter(|&&drops| drops == 0).count()
    }

    #[track_caller]
    pub fn assert_each_dropped_once(&self) {
        let wrong = self.0.lock().unwrap().iter().copied().enumerate().find(|&(_, drops)| drops != 1);
        assert_eq!(wrong, None, "(serial, drops) of a token that was not dropped once");
    }
}

pub struct Token {
    number: Box<usize>,
    serial: usize,
    maker: Tokens,
}

impl Token {
    pub fn number(&self) -> usize {
        *self.number
    }
}

impl Debug for Token {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "Token({})", self.number)
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        self.maker.0.lock().unwrap()[self.serial] += 1;
    }
}

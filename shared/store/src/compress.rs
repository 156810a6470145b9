//! Raw deflate, which fits a typical 1 KB event and its keys into one write unit.

use std::cell::RefCell;
use std::io::Read;

use libdeflater::{CompressionLvl, Compressor};

use crate::StoreError;

thread_local! {
    // Setting up a compressor costs more than compressing an event. Level 0, which is `fastest()`, only copies.
    static COMPRESSOR: RefCell<Compressor> = RefCell::new(Compressor::new(CompressionLvl::new(1).unwrap_or_default()));
}

pub(crate) fn deflate(plain: &[u8]) -> Result<Vec<u8>, StoreError> {
    COMPRESSOR.with_borrow_mut(|compressor| {
        let mut packed = vec![0; compressor.deflate_compress_bound(plain.len())];
        let length = compressor.deflate_compress(plain, &mut packed).map_err(StoreError::unencodable("body"))?;
        packed.truncate(length);
        Ok(packed)
    })
}

pub(crate) fn inflate(packed: &[u8]) -> Result<Vec<u8>, StoreError> {
    let mut plain = Vec::with_capacity(packed.len() * 3);
    let read = flate2::bufread::DeflateDecoder::new(packed).read_to_end(&mut plain);
    read.map(|_| plain).map_err(StoreError::undecodable("compressed body"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_shrinks() {
        let plain = r#"{"event_type": "authentication"}"#.repeat(30);
        assert!(deflate(plain.as_bytes()).unwrap().len() < plain.len() / 4);
    }

    #[test]
    fn bytes_that_do_not_shrink_come_back_whole() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in [0, 1, 1000, 300_000] {
            let plain: Vec<u8> = (0..length).map(|_| random.u8(..)).collect();
            assert_eq!(inflate(&deflate(&plain).unwrap()).unwrap(), plain);
        }
    }
}

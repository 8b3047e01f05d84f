//! fadi's dosages: a list column, with the samples in the footer as for packed genotypes.

pub(super) use super::list::open;
use super::packed::{PackedHeader, declared};
use super::{Found, Spec};

const FOUND: Found = Found::ByFooter(|metadata, table| {
    declared(metadata, table, PackedHeader::DOSAGES, |column, _| {
        column.element.is_floating() && column.max_repetition == 1
    })
});

pub(super) const SPEC: Spec = Spec { is_list: true, ..Spec::new(FOUND) };

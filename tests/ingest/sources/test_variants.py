from monitor.ingest.sources.segmented.variants import Variant, choose, ladder_of


def test_a_codec_that_is_a_number_takes_no_other_variants_label():
    variants = ladder_of([Variant(("a",), 0, codecs=("2",)), Variant(("b",), 0)])
    assert [choose(variants, variant.label).uris for variant in variants] == [("a",), ("b",)]

// Package speed measures what rillcast costs: processor time by the byte and by
// the viewer, beside other programs in the same run, and whether anything grows
// over time. Security is on throughout.
//
// Its tests check that packets cost no allocation. The rest are benchmarks,
// which need root; docs/performance.md has their commands.
package speed

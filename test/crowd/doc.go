// Package crowd measures what a crowd of encrypted control connections costs a
// driver, apart from any engine.
package crowd

// Package security checks the claims of docs/security.md against the rillcast
// program, on loopback and without root.
package security

// Package e2e tests the rillcast program as its users run it: real processes on
// loopback, fed by a real encoder and judged by a real decoder. It needs no root.
package e2e

// Package congestion tests rate control against TCP and real queues. Its
// benchmarks run in real time and need root:
//
//	go test ./test/congestion -run '^$' -bench . -benchtime 1x
package congestion

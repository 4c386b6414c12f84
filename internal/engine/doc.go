// Package engine holds the logic of the server and of the viewer, in the
// packages below it. Its own tests run the two together on a virtual network.
package engine

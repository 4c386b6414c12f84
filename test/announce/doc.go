// Package announce tests announcements and plain outputs against ffmpeg and
// Wireshark, in network namespaces.
package announce

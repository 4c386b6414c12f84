//go:build linux

package netlab

import (
	"fmt"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// delayTick is how often the delay lines move. One goroutine serves them all on
// a common beat, since waking up costs far more than carrying a frame does.
const delayTick = time.Millisecond

const maxFrame = 2048

// delayLines carries frames between pairs of tap devices.
type delayLines struct {
	epoll      int
	quit, done chan struct{}

	mu    sync.Mutex
	lines []*delayLine
	spare [][]byte
}

// delayLine is one direction of a cable.
type delayLine struct {
	from, to int // descriptors of taps
	delay    time.Duration
	frames   []delayedFrame
}

type delayedFrame struct {
	due  time.Time
	data []byte
}

func startDelayLines() (*delayLines, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	d := &delayLines{epoll: epoll, quit: make(chan struct{}), done: make(chan struct{})}
	go d.run()
	return d, nil
}

// add makes two taps in the caller's namespace, and joins them.
func (d *delayLines) add(a, b string, delay time.Duration) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	tapA, err := openTap(a)
	if err != nil {
		return err
	}
	tapB, err := openTap(b)
	if err != nil {
		_ = unix.Close(tapA)
		return err
	}
	d.lines = append(d.lines, &delayLine{from: tapA, to: tapB, delay: delay}, &delayLine{from: tapB, to: tapA, delay: delay})
	for i := len(d.lines) - 2; i < len(d.lines); i++ {
		if err := unix.EpollCtl(d.epoll, unix.EPOLL_CTL_ADD, d.lines[i].from, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(i)}); err != nil {
			return err
		}
	}
	return nil
}

func openTap(name string) (int, error) {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return 0, fmt.Errorf("tap %s: %w", name, err)
	}
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI)
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, fmt.Errorf("/dev/net/tun: %w", err)
	}
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		_ = unix.Close(fd)
		return 0, fmt.Errorf("tap %s: %w", name, err)
	}
	return fd, nil
}

func (d *delayLines) run() {
	defer close(d.done)
	ticker := time.NewTicker(delayTick)
	defer ticker.Stop()
	events := make([]unix.EpollEvent, 256)
	for {
		select {
		case <-d.quit:
			return
		case <-ticker.C:
			d.mu.Lock()
			// Emitting comes first, so a frame enters its next line on the same beat.
			now := time.Now()
			d.emit(now)
			d.absorb(now, events)
			d.mu.Unlock()
		}
	}
}

// emit writes each frame on the beat nearest to its time.
func (d *delayLines) emit(now time.Time) {
	for _, line := range d.lines {
		for len(line.frames) > 0 && line.frames[0].due.Sub(now) < delayTick/2 {
			_, _ = unix.Write(line.to, line.frames[0].data) // a link that is down loses the frame
			d.spare = append(d.spare, line.frames[0].data)
			line.frames = line.frames[1:]
		}
	}
}

func (d *delayLines) absorb(now time.Time, events []unix.EpollEvent) {
	ready, _ := unix.EpollWait(d.epoll, events, 0)
	for _, event := range events[:max(ready, 0)] {
		line := d.lines[event.Fd]
		for {
			if len(d.spare) == 0 {
				d.spare = append(d.spare, make([]byte, maxFrame))
			}
			buf := d.spare[len(d.spare)-1][:maxFrame]
			n, err := unix.Read(line.from, buf)
			if err != nil {
				break
			}
			d.spare = d.spare[:len(d.spare)-1]
			line.frames = append(line.frames, delayedFrame{now.Add(line.delay), buf[:n]})
		}
	}
}

func (d *delayLines) stop() {
	close(d.quit)
	<-d.done
	for _, line := range d.lines {
		_ = unix.Close(line.from)
	}
	_ = unix.Close(d.epoll)
}

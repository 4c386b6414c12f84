package cluster

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/hashicorp/memberlist"
)

type keyring struct {
	mu   sync.Mutex          // makes the steps of a change one
	ring *memberlist.Keyring // nil for gossip in the clear
}

func (k *keyring) open(keys [][]byte) (err error) {
	if len(keys) == 0 {
		return nil
	}
	if k.ring, err = memberlist.NewKeyring(keys, keys[0]); err != nil {
		return fmt.Errorf("gossip key: %w", err)
	}
	return nil
}

// SetKeys replaces Config.Keys, or changes nothing if it fails. A cluster changes
// keys without a pause in three rounds: add the new one, put it first, and drop
// the old one.
func (c *Cluster) SetKeys(keys [][]byte) error {
	k := &c.keyring
	if (k.ring == nil) != (len(keys) == 0) {
		return errors.New("encryption cannot be turned on or off while running: restart the server")
	}
	if k.ring == nil {
		return nil
	}
	for _, key := range keys {
		if err := memberlist.ValidateKey(key); err != nil {
			return fmt.Errorf("gossip key: %w", err)
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()

	// RemoveKey shifts a slice that readers hold without a lock, unless the key is
	// the last. So the wanted keys are brought to the front, and the rest trimmed.
	var err error
	for _, key := range slices.Backward(keys) {
		err = errors.Join(err, k.ring.AddKey(key), k.ring.UseKey(key))
	}
	for _, old := range slices.Backward(k.ring.GetKeys()) {
		if !slices.ContainsFunc(keys, func(key []byte) bool { return bytes.Equal(key, old) }) {
			err = errors.Join(err, k.ring.RemoveKey(old))
		}
	}
	return err
}

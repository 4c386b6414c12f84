package signaling

import (
	"reflect"
	"sync"
)

// memoryBudget bounds what the elements of a message of size bytes may take once
// decoded. Honest lengths are not enough: one byte can stand for a large struct.
func memoryBudget(size int) int64 { return min(128<<10+32*int64(size), 64<<20) }

// shape is what the guards need to know of a message type.
type shape struct {
	// widest is the most memory that one element of a list or map takes.
	widest          uintptr
	pointerElements bool
}

var shapes sync.Map // reflect.Type to shape

func shapeOf(t reflect.Type) shape {
	if s, ok := shapes.Load(t); ok {
		return s.(shape)
	}
	var s shape
	s.include(t, map[reflect.Type]bool{})
	shapes.Store(t, s)
	return s
}

func (s *shape) include(t reflect.Type, seen map[reflect.Type]bool) {
	if seen[t] {
		return
	}
	seen[t] = true
	switch t.Kind() {
	case reflect.Struct:
		for field := range t.Fields() {
			if field.IsExported() || field.Anonymous {
				s.include(field.Type, seen)
			}
		}
	case reflect.Pointer:
		s.include(t.Elem(), seen)
	case reflect.Slice, reflect.Array, reflect.Map:
		size := t.Elem().Size()
		if t.Kind() == reflect.Map {
			size += t.Key().Size()
		}
		if t.Elem().Kind() == reflect.Pointer {
			size += t.Elem().Elem().Size()
			s.pointerElements = true
		}
		s.widest = max(s.widest, size)
		s.include(t.Elem(), seen)
	}
}

// hasNilElement reports whether a list or map within v holds a nil pointer.
func hasNilElement(v reflect.Value) bool {
	switch v.Kind() {
	case reflect.Pointer:
		return !v.IsNil() && hasNilElement(v.Elem())
	case reflect.Struct:
		for field, value := range v.Fields() {
			if (field.IsExported() || field.Anonymous) && hasNilElement(value) {
				return true
			}
		}
	case reflect.Slice, reflect.Array, reflect.Map:
		for _, element := range v.Seq2() {
			if element.Kind() == reflect.Pointer && element.IsNil() || hasNilElement(element) {
				return true
			}
		}
	}
	return false
}

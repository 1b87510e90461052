package imxp

import "iter"

// A Block is some bytes of memory, at a byte address.
type Block struct {
	Address int
	Data    []byte
}

// maxBlock is even, so that a block never ends half way through a word.
const maxBlock = 254

// addressSize is the bytes in an address of each memory encoding.
func addressSize(code Code) int { return [...]int{2, 4, 2, 3, 4}[code-MemoryDelta16] }

func isDelta(code Code) bool { return code <= MemoryDelta32 }

// BlockOverhead is what each block costs in a memory encoding, besides its data.
func BlockOverhead(code Code) int {
	if isDelta(code) {
		return 2
	}
	return addressSize(code) + 1
}

// Blocks decodes a message whose code IsMemory. If the message is cut short, the
// last pair is an error. The blocks point into the payload.
func Blocks(m Message) iter.Seq2[Block, error] {
	return func(yield func(Block, error) bool) {
		r := reader{data: m.Payload}
		r.uint32() // the object's id
		// An int may be 32 bits, and must not wrap round to a valid address.
		const beyondMemory = 1 << 30
		var address, gap uint64
		if isDelta(m.Code) {
			address = r.uint(addressSize(m.Code))
		}
		for r.more() {
			if isDelta(m.Code) {
				gap = r.uint(1)
			} else {
				address = r.uint(addressSize(m.Code))
			}
			data := r.bytes(int(r.uint8()))
			if r.err == nil && !yield(Block{int(min(address, beyondMemory)), data}, nil) {
				return
			}
			address += uint64(len(data)) + gap
		}
		if r.err != nil {
			yield(Block{}, r.err)
		}
	}
}

// EncodeBlocks returns payloads of at most size bytes in a memory encoding, each
// starting with prefix: the object's id, and possibly more. The blocks must be
// in order and must not overlap. It returns false if the encoding cannot reach
// one of them.
func EncodeBlocks(code Code, prefix []byte, blocks []Block, size int) ([][]byte, bool) {
	e := blockEncoder{code: code, prefix: prefix, size: size}
	for _, block := range blocks {
		for len(block.Data) > 0 {
			n := e.add(block)
			if n == 0 {
				return nil, false
			}
			block = Block{block.Address + n, block.Data[n:]}
		}
	}
	return e.payloads, true
}

type blockEncoder struct {
	code     Code
	prefix   []byte
	size     int
	payloads [][]byte

	end   int // in a delta encoding, the address after the latest block
	gapAt int // and where in the payload its delta is
}

// add encodes the start of a block, and returns how many bytes it took.
func (e *blockEncoder) add(block Block) int {
	highest := int(min(uint64(1)<<(8*addressSize(e.code))-1, 1<<30))
	if !isDelta(e.code) && block.Address > highest {
		return 0
	}
	// Every 255 bytes of a long gap cost an empty block. Past a few of them, a
	// new message is cheaper.
	const longestGap = 12 * 255
	if len(e.payloads) > 0 && (!isDelta(e.code) || block.Address-e.end <= longestGap || block.Address > highest) {
		if n := e.extend(block); n > 0 {
			return n
		}
	}
	payload := append(make([]byte, 0, e.likelySize()), e.prefix...)
	if isDelta(e.code) {
		e.end, e.gapAt = min(block.Address, highest), 0
		payload = appendUint(payload, e.end, addressSize(e.code))
	}
	e.payloads = append(e.payloads, payload)
	return e.extend(block)
}

// likelySize is the room to give a new payload. Most updates are small, but one that has filled a
// payload will probably fill the next.
func (e *blockEncoder) likelySize() int {
	likely := 256
	if len(e.payloads) > 0 {
		previous := e.payloads[len(e.payloads)-1]
		likely = max(likely, 2*len(previous))
	}
	return min(likely, e.size)
}

// extend adds to the latest payload if there is room.
func (e *blockEncoder) extend(block Block) int {
	payload := e.payloads[len(e.payloads)-1]
	gap, hops := block.Address-e.end, 0
	if isDelta(e.code) && gap > 0 {
		hops = (gap - 1) / 255
		if e.gapAt == 0 {
			hops++ // there is no earlier block to carry the first delta
		}
	}
	n := min(len(block.Data), maxBlock, (e.size-len(payload)-2*hops-BlockOverhead(e.code))&^1)
	if n <= 0 {
		return 0
	}
	if isDelta(e.code) {
		for range hops + 1 {
			if e.gapAt != 0 {
				payload[e.gapAt] = uint8(min(gap, 255))
				gap -= min(gap, 255)
			}
			e.gapAt, payload = len(payload), append(payload, 0, 0)
		}
		payload[len(payload)-1], e.end = uint8(n), block.Address+n
	} else {
		payload = append(appendUint(payload, block.Address, addressSize(e.code)), uint8(n))
	}
	e.payloads[len(e.payloads)-1] = append(payload, block.Data[:n]...)
	return n
}

func appendUint(dst []byte, n, size int) []byte {
	return le.AppendUint32(dst, uint32(n))[:len(dst)+size]
}

package mediaserver

// G.711 mu-law: a sign, one of eight segments that each double in width, and one
// of sixteen steps in the segment, all inverted.
const (
	pcmuBias = 132
	pcmuClip = 32635
)

func expand(code byte) int16 {
	negative, segment, step := code < 0x80, ^code>>4&7, int16(^code&15)
	magnitude := (8*step+pcmuBias)<<segment - pcmuBias
	if negative {
		return -magnitude
	}
	return magnitude
}

// compress clips a sum of samples that is too loud.
func compress(sample int) byte {
	var code byte
	if sample < 0 {
		code = 0x80
	}
	steps := (min(max(sample, -sample), pcmuClip) + pcmuBias) / 8
	for ; steps >= 32; steps /= 2 {
		code += 0x10
	}
	return ^(code | byte(steps-16))
}

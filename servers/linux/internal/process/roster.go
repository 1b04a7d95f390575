package process

// A roster is a set in no order, whose members know their place in it, so that
// one of thousands leaves as quickly as one of two.
type roster[T any] struct {
	members []T
	places  []*int // where each member keeps its index
}

func (r *roster[T]) add(member T, place *int) {
	*place = len(r.members)
	r.members, r.places = append(r.members, member), append(r.places, place)
}

// remove takes out the member at a place. The last one moves there.
func (r *roster[T]) remove(place int) {
	var none T
	last := len(r.members) - 1
	r.members[place], r.places[place] = r.members[last], r.places[last]
	*r.places[place] = place
	r.members[last], r.places[last] = none, nil
	r.members, r.places = r.members[:last], r.places[:last]
}

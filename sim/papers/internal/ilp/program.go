// Package ilp writes integer linear programs as LP files and solves them with the CBC command.
package ilp

import (
	"bytes"
	"fmt"
	"strconv"
)

// Var identifies a variable of one Program. It indexes Solution.Values.
type Var int

// Term is a coefficient times a variable.
type Term struct {
	Coef float64
	Var  Var
}

type variable struct {
	gain, upper float64
	integer     bool
}

type constraint struct {
	terms []Term
	limit float64
}

// Program maximises a linear gain over bounded, non-negative variables. The zero value is an empty program.
type Program struct {
	vars        []variable
	constraints []constraint
}

// Integer adds a whole-number variable from 0 to upper, each unit of which earns gain.
func (p *Program) Integer(gain float64, upper int) Var {
	p.vars = append(p.vars, variable{gain, float64(upper), true})
	return Var(len(p.vars) - 1)
}

// Real is Integer for a variable that may take any value in its range.
func (p *Program) Real(gain, upper float64) Var {
	p.vars = append(p.vars, variable{gain, upper, false})
	return Var(len(p.vars) - 1)
}

// AtMost requires the sum of terms not to exceed limit. No variable may appear twice. The limit must not
// be negative, so that all zeroes is always a solution.
func (p *Program) AtMost(limit float64, terms ...Term) {
	if len(terms) > 0 {
		p.constraints = append(p.constraints, constraint{terms, limit})
	}
}

// LP returns the program in the CPLEX LP format. It minimises the negated gain, because CBC's
// releases disagree on the sign with which they report a maximum.
func (p *Program) LP() []byte {
	var b bytes.Buffer
	b.WriteString("Minimize\n loss:")
	objective := make([]Term, len(p.vars))
	for i, v := range p.vars {
		objective[i] = Term{-v.gain, Var(i)}
	}
	writeTerms(&b, objective)
	b.WriteString("\nSubject To\n")
	for i, c := range p.constraints {
		fmt.Fprintf(&b, " c%d:", i)
		writeTerms(&b, c.terms)
		fmt.Fprintf(&b, " <= %s\n", number(c.limit))
	}
	b.WriteString("Bounds\n")
	for i, v := range p.vars {
		fmt.Fprintf(&b, " 0 <= x%d <= %s\n", i, number(v.upper))
	}
	b.WriteString("Generals\n")
	for i, v := range p.vars {
		if v.integer {
			fmt.Fprintf(&b, " x%d\n", i)
		}
	}
	b.WriteString("End\n")
	return b.Bytes()
}

func writeTerms(b *bytes.Buffer, terms []Term) {
	const perLine = 8 // the format limits the length of a line
	for i, t := range terms {
		if i > 0 && i%perLine == 0 {
			b.WriteString("\n ")
		}
		sign := '+'
		if t.Coef < 0 {
			sign = '-'
		}
		fmt.Fprintf(b, " %c %s x%d", sign, number(max(t.Coef, -t.Coef)), t.Var)
	}
}

func number(f float64) string { return strconv.FormatFloat(f, 'g', 12, 64) }

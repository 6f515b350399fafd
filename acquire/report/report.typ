// Shows the blocks of blocks.py. All their text arrives as strings, which Typst never reads as markup.

#let report = json("report.json")
#let (ink, soft, rule) = (rgb("#1d2733"), rgb("#56616d"), 0.5pt + rgb("#d5dae0"))
#let tones = (
  accept: (rgb("#0072b2"), rgb("#e9f3fa")),
  reject: (rgb("#b3300b"), rgb("#fcece6")),
  review: (rgb("#d9a400"), rgb("#fdf6dd")),
  plain: (soft, rgb("#f3f5f7")),
)

#set document(title: report.title + ": " + report.subject, keywords: report.maker)
#set text(font: report.fonts, fallback: false, size: 8.5pt, fill: ink, ligatures: false)
#set par(spacing: 0.9em)
#set block(spacing: 0.9em)
#set table(stroke: (bottom: rule, top: none, x: none), inset: (x: 3.5pt, y: 3.5pt))
#show heading.where(level: 1): set text(size: 15pt)
#show heading.where(level: 2): set text(size: 11pt)
#show heading.where(level: 3): set text(size: 9.5pt)
#show heading: set block(above: 1.3em, below: 0.7em)
#set page(
  paper: "a4",
  margin: (x: 15mm, top: 14mm, bottom: 18mm),
  footer: context {
    set text(size: 7pt, fill: soft)
    let letters = report.subject.clusters()
    let subject = if letters.len() > 110 { letters.slice(0, 110).join() + "…" } else { report.subject }
    let (now, last) = (counter(page).get().first(), counter(page).final().first())
    grid(columns: (1fr, auto), gutter: 8mm, subject.replace("\n", " "), [Page #now of #last])
  },
)

#let banner(it) = if it.tone in tones {
  let (edge, fill) = tones.at(it.tone)
  block(width: 100%, fill: fill, stroke: (left: 4pt + edge), inset: (x: 9pt, y: 7pt), {
    text(size: 12pt, weight: "bold", it.title)
    for line in it.lines { block(above: 0.75em, line) }
  })
} else {
  let edge = (thickness: 1pt, paint: ink, dash: "dashed")
  block(width: 100%, fill: rgb("#fff4cf"), stroke: edge, inset: 5pt)[*#it.title* #it.lines.join(" ")]
}

#let facts(it) = table(
  columns: (if it.across == 1 { 36mm } else { auto }, 1fr) * it.across,
  ..it.rows.map(((name, value)) => (strong(name), value)).flatten(),
)

#let listed(it) = {
  set text(size: 7.5pt)
  table(
    columns: it.shares.map(share => if share > 0 { share * 1fr } else { auto }),
    table.header(..it.head.map(strong)),
    ..it.rows.flatten(),
  )
}

#let listing(it) = {
  set text(size: 6.5pt)
  set par(leading: 0.45em)
  let indented(line) = line.replace(regex("^ +"), spaces => "\u{a0}" * 2 * spaces.text.len())
  let lines = it.text.split("\n").map(indented)
  let thirds = lines.chunks(calc.ceil(lines.len() / 3))
  let columns = grid(columns: (1fr,) * 3, gutter: 4mm, ..thirds.map(third => third.join("\n")))
  layout(page => block(breakable: measure(columns, width: page.width).height > 220mm, columns))
}

#let signatures(it) = grid(
  columns: (1fr,) * it.roles.len(),
  gutter: 10mm,
  ..it.roles.map(role => {
    v(9mm)
    block(width: 100%, stroke: (top: 0.6pt + ink), inset: (top: 3pt))[
      #text(size: 7.5pt, fill: soft)[#role: name, date and signature]
    ]
  }),
)

#let shown(it) = if it.kind == "Heading" {
  // If page one has run over, a break would leave the next page nearly empty.
  if it.new_page { [#box()<opening-end>] }
  if it.new_page { context if locate(<opening-end>).page() == 1 { pagebreak(weak: true) } }
  heading(level: it.level, it.text)
} else if it.kind == "Paragraph" {
  par(if it.soft { text(size: 7.5pt, fill: soft, it.text) } else { it.text })
} else if it.kind == "Picture" {
  block(breakable: false, {
    image(it.png, width: 100%)
    if it.caption != "" { block(above: 0.4em, text(size: 7.5pt, fill: soft, it.caption)) }
  })
} else if it.kind == "Panel" {
  block(breakable: false, above: 1.5em, it.blocks.map(shown).join())
} else {
  (Banner: banner, Facts: facts, Table: listed, Listing: listing).at(it.kind)(it)
}

#heading(level: 1, report.title)

// The place to sign stays on page one, however long the table is.
#for it in report.blocks.filter(it => it.kind == "Signatures") {
  place(bottom, float: true, clearance: 3mm, signatures(it))
}
#for it in report.blocks.filter(it => it.kind != "Signatures") { shown(it) }

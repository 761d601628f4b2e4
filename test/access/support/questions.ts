// Random GraphQL operations, each with the answer that the oracle expects.
import { IDS, PEOPLE, type Dice } from './dice';
import {
  isHollow,
  RELATIONS,
  valueOf,
  type Kind,
  type Row,
  type Sight,
  type Where,
} from './oracle';

/** Thrown in place of an answer that would show what the caller may not see. */
export class Refused extends Error {}

/** Some GraphQL text, and what it must give for a row. */
export interface Part<Subject = Row> {
  readonly text: string;
  readonly answer: (sight: Sight, subject: Subject) => any;
}

const COLUMNS: Record<Kind, string[]> = {
  Folder: ['id', 'level'],
  Doc: ['secret', 'twice', 'salary', 'annual', 'code', 'folderId', 'shelfId', 'level'],
  Grant: ['folderId', 'docId'],
};
const PLURALS: Record<Kind, string> = { Folder: 'folders', Doc: 'docs', Grant: 'grants' };

const literal = (where: Where) => JSON.stringify(where).replace(/"(\w+)":/g, '$1:');
const byName = (rows: Row[]) => rows.toSorted((left, right) => (left.name < right.name ? -1 : 1));

/** Builds one operation, and remembers what it touches. */
export class Question {
  private readonly kinds = new Set<Kind>();
  private readonly shown = new Set<string>();
  private readonly compared = new Set<string>();

  constructor(private readonly dice: Dice) {}

  /**
   * Whether the manual lets the operation be refused, though its answer would show nothing hidden.
   */
  mayBeRefused(sight: Sight): boolean {
    return (
      [...this.kinds].some((kind) => sight.mayBeShutOut(kind)) ||
      [...this.shown, ...this.compared].some((member) => sight.isGuarded(member)) ||
      [...this.compared].some((member) => sight.isRuled(member) || sight.isMarked(member))
    );
  }

  query(): Part<void> {
    const { dice } = this;
    const kind = dice.pick<Kind>(['Doc', 'Doc', 'Folder', 'Folder', 'Grant']);
    const roll = dice.below(10);
    if (roll === 0) return this.get(kind);
    const part = roll === 1 ? this.groups(kind) : this.rows(PLURALS[kind], kind, 2);
    return {
      text: `{ it: ${part.text} }`,
      answer: (sight) => ({ it: part.answer(sight, sight.rows(kind)) }),
    };
  }

  /** A selection of a row's name and one or two other members. */
  selection(kind: Kind, depth: number): Part {
    this.kinds.add(kind);
    const parts = Array.from({ length: 1 + this.dice.below(2) }, () =>
      depth > 0 && this.dice.chance(0.5) ? this.relation(kind, depth) : this.column(kind),
    );
    return {
      text: `{ name ${parts.map(({ text }, index) => `m${index}: ${text}`).join(' ')} }`,
      answer: (sight, row) => ({
        name: row.name,
        ...Object.fromEntries(parts.map(({ answer }, index) => [`m${index}`, answer(sight, row)])),
      }),
    };
  }

  /** A `where` argument. Its answer is the rows that match. */
  filter(kind: Kind, depth: number): Part<Row[]> & { where: Where } {
    const where = this.dice.chance(0.5) ? {} : this.dice.where(kind, depth, this.dice.pick(PEOPLE));
    const checks = conditionsIn(kind, where).flatMap(({ member, isEmpty }) => {
      const check = this.comparison(member);
      return isEmpty ? [] : [check];
    });
    return {
      where,
      text: `where: ${literal(where)}`,
      answer(sight, rows) {
        for (const check of checks) check(sight);
        return byName(rows.filter((row) => sight.matches(kind, row, where)));
      },
    };
  }

  /** What looks at a member in every row needs it to be readable in all of them. */
  private comparison(member: string): (sight: Sight) => void {
    this.compared.add(member);
    return (sight) => {
      if (
        sight.isGuarded(member) ||
        !sight.rows('Doc').every((doc) => sight.mayReadIn(member, doc))
      ) {
        throw new Refused(member);
      }
    };
  }

  private get(kind: Kind): Part<void> {
    const id = this.dice.pick(IDS[kind]);
    const check = this.comparison(`${kind}.id`);
    const selection = this.selection(kind, 2);
    return {
      text: `{ it: ${kind.toLowerCase()}(id: ${id}) ${selection.text} }`,
      answer(sight) {
        check(sight);
        const row = sight.rows(kind).find((it) => it.id === id);
        return { it: row ? selection.answer(sight, row) : null };
      },
    };
  }

  private column(kind: Kind): Part {
    const name = this.dice.pick(COLUMNS[kind]);
    const member = `${kind}.${name}`;
    this.shown.add(member);
    return {
      text: name,
      answer(sight, row) {
        if (sight.isGuarded(member)) throw new Refused(member);
        return sight.mayReadIn(member, row) ? valueOf(row, name) : null;
      },
    };
  }

  private relation(kind: Kind, depth: number): Part {
    const [name, { target, many }] = this.dice.pick(Object.entries(RELATIONS[kind]));
    const member = `${kind}.${name}`;
    this.shown.add(member);
    const related = (sight: Sight, row: Row) => {
      if (sight.isGuarded(member) || (!many && !sight.mayReadIn(member, row))) {
        throw new Refused(member);
      }
      return sight.related(kind, row, name);
    };
    if (many) {
      const rows = this.rows(name, target, depth - 1);
      return { text: rows.text, answer: (sight, row) => rows.answer(sight, related(sight, row)) };
    }
    const selection = this.selection(target, depth - 1);
    return {
      text: `${name} ${selection.text}`,
      answer: (sight, row) =>
        related(sight, row).map((other) => selection.answer(sight, other))[0] ?? null,
    };
  }

  /** A list, a connection or an aggregate. */
  private rows(field: string, kind: Kind, depth: number): Part<Row[]> {
    this.kinds.add(kind);
    const filter = this.filter(kind, 2);
    const roll = this.dice.below(4);
    if (roll === 0) {
      const max = this.measure(kind);
      return {
        text: `${field}Aggregate(${filter.text}) { count ${max.text} }`,
        answer(sight, all) {
          const rows = filter.answer(sight, all);
          return { count: rows.length, max: max.answer(sight, rows) };
        },
      };
    }
    const order = this.order(kind);
    const selection = this.selection(kind, depth);
    const list = (sight: Sight, all: Row[]): Row[] =>
      order.answer(sight, filter.answer(sight, all));
    if (roll > 1) {
      return {
        text: `${field}(${filter.text}, ${order.text}) ${selection.text}`,
        answer: (sight, all) => list(sight, all).map((row) => selection.answer(sight, row)),
      };
    }
    // Through a link, a cursor holds the keys of both ends.
    const checkKey = this.comparison(field === 'pinned' ? 'Folder.id' : `${kind}.id`);
    return {
      text: `${field}Connection(${filter.text}, ${order.text}, first: 2) { totalCount edges { cursor node ${selection.text} } }`,
      answer(sight, all) {
        checkKey(sight);
        const rows = list(sight, all);
        const edges = rows
          .slice(0, 2)
          .map((row) => ({ cursor: expect.any(String), node: selection.answer(sight, row) }));
        return { totalCount: rows.length, edges };
      },
    };
  }

  /** A column, or a name at the end of a to-one relation, to order or group by. */
  private key(kind: Kind): { path: string[]; read: (sight: Sight, rows: Row[]) => unknown[] } {
    const toOne = Object.keys(RELATIONS[kind]).filter((name) => !RELATIONS[kind][name]!.many);
    const name = this.dice.pick(['level', 'level', ...COLUMNS[kind], ...toOne]);
    const check = this.comparison(`${kind}.${name}`);
    const isRelation = toOne.includes(name);
    return {
      path: isRelation ? [name, 'name'] : [name],
      read(sight, rows) {
        check(sight);
        return rows.map((row) =>
          isRelation ? (sight.related(kind, row, name)[0]?.name ?? null) : valueOf(row, name),
        );
      },
    };
  }

  private order(kind: Kind): Part<Row[]> {
    const { path, read } = this.key(kind);
    const term = path.reduceRight((inner, name) => `{ ${name}: ${inner} }`, 'ASC');
    return {
      text: `orderBy: [${term}, { name: ASC }]`,
      answer(sight, rows) {
        const values = read(sight, rows);
        return rows.toSorted((left, right) =>
          ascending(values[rows.indexOf(left)], values[rows.indexOf(right)]),
        );
      },
    };
  }

  private measure(kind: Kind): Part<Row[]> {
    const name = this.dice.pick(COLUMNS[kind]);
    const check = this.comparison(`${kind}.${name}`);
    return {
      text: `max { ${name} }`,
      answer(sight, rows) {
        check(sight);
        const values = rows.map((row) => valueOf(row, name)).filter((value) => value !== null);
        return { [name]: values.length > 0 ? Math.max(...values) : null };
      },
    };
  }

  private groups(kind: Kind): Part<Row[]> {
    this.kinds.add(kind);
    const filter = this.filter(kind, 2);
    const { path, read } = this.key(kind);
    const name = path.join('_');
    return {
      text: `${PLURALS[kind]}GroupBy(by: [${name}], ${filter.text}) { count key { ${name} } }`,
      answer(sight, all) {
        const values = read(sight, filter.answer(sight, all));
        return [...new Set(values)].sort(ascending).map((value) => ({
          count: values.filter((it) => it === value).length,
          key: { [name]: value },
        }));
      },
    };
  }
}

/** Null comes last. */
function ascending(left: any, right: any): number {
  if (left === right) return 0;
  return right === null || (left !== null && left < right) ? -1 : 1;
}

/**
 * The members that a filter names. One whose conditions are all empty is dropped, and so shows
 * nothing.
 */
function conditionsIn(kind: Kind, where: Where | null): { member: string; isEmpty: boolean }[] {
  return Object.entries(where ?? {}).flatMap(([name, part]) => {
    if (['and', 'or', 'not'].includes(name)) {
      return [part].flat().flatMap((each) => conditionsIn(kind, each));
    }
    const relation = RELATIONS[kind][name];
    const inner = relation?.many ? [part.some, part.none, part.every] : [part];
    const own = { member: `${kind}.${name}`, isEmpty: isHollow(kind, { [name]: part }) };
    return [own, ...(relation ? inner.flatMap((each) => conditionsIn(relation.target, each)) : [])];
  });
}

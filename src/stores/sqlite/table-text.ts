const TOKEN =
  /--[^\n]*|\/\*.*?(?:\*\/|$)|[xX]?'(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\]|[+-]?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?(?!\w)|[\w$\u0080-\uffff]+|\S/gs;
const TABLE_CONSTRAINTS = new Set(['CONSTRAINT', 'PRIMARY', 'UNIQUE', 'CHECK', 'FOREIGN']);
const CLAUSE_STARTS = new Set([
  ...TABLE_CONSTRAINTS,
  'NOT',
  'NULL',
  'DEFAULT',
  'COLLATE',
  'REFERENCES',
  'GENERATED',
  'AS',
]);

/** The comments around a column or a table's constraint, each ready to be printed. */
export interface Commented {
  readonly commentsBefore?: string;
  readonly commentsAfter?: string;
}

/** A constraint, of a column or of the table. */
export interface Clause extends Commented {
  /** Its first word after any name, in capitals. */
  readonly kind: string;
  /** Words, with whatever is in brackets as one. */
  readonly words: readonly string[];
}

export interface ColumnText extends Commented {
  readonly name: string;
  readonly type: string;
  readonly clauses: readonly Clause[];
}

/**
 * A `CREATE TABLE` statement taken apart, so that one piece can change and all else stay as its
 * author wrote it.
 */
export interface TableText {
  readonly columns: readonly ColumnText[];
  readonly constraints: readonly Clause[];
  /** `WITHOUT ROWID` and `STRICT`. */
  readonly options: string;
}

export function parseTable(sql: string): TableText {
  const words = wordsOf(sql);
  const body = words.findIndex((word) => word.startsWith('('));
  const columns: ColumnText[] = [];
  const constraints: Clause[] = [];
  const comments = commentsOfItems(words[body] ?? '()');
  for (const [index, item] of itemsOf(words[body] ?? '()').entries()) {
    if (TABLE_CONSTRAINTS.has(item[0]?.toUpperCase() ?? '')) {
      constraints.push({ ...clauseOf(item), ...comments[index] });
    } else columns.push({ ...parseColumn(item), ...comments[index] });
  }
  return { columns, constraints, options: words.slice(body + 1).join(' ') };
}

/** SQLite has no other place for a column's description than a comment in the statement. */
function commentsOfItems(bracketed: string): Commented[] {
  const items: Commented[] = [];
  let item = { commentsBefore: '', commentsAfter: '' };
  let hasBegun = false;
  let depth = 0;
  for (const [token] of bracketed.slice(1, -1).matchAll(TOKEN)) {
    if (isComment(token)) {
      if (depth === 0) item[hasBegun ? 'commentsAfter' : 'commentsBefore'] += `${token}\n`;
    } else if (token === ',' && depth === 0) {
      items.push(item);
      item = { commentsBefore: '', commentsAfter: '' };
      hasBegun = false;
    } else {
      hasBegun = true;
      if (token === '(') depth++;
      if (token === ')') depth--;
    }
  }
  return [...items, item];
}

function isComment(token: string): boolean {
  return token.startsWith('--') || token.startsWith('/*');
}

export function parseColumn([name = '', ...words]: readonly string[]): ColumnText {
  const groups: string[][] = [[]];
  words.forEach((word, index) => {
    const group = groups.at(-1) as string[];
    const previous = words[index - 1]?.toUpperCase() ?? '';
    const next = words[index + 1]?.toUpperCase();
    const continues =
      ['NOT', 'SET', 'ALWAYS'].includes(previous) ||
      (previous === 'DEFAULT' && clauseOf(group).kind === 'DEFAULT') ||
      (group[0]?.toUpperCase() === 'CONSTRAINT' && group.length < 3) ||
      (word.toUpperCase() === 'NOT' && next === 'DEFERRABLE');
    if (CLAUSE_STARTS.has(word.toUpperCase()) && !continues) groups.push([word]);
    else group.push(word);
  });
  const [type = [], ...clauses] = groups;
  return {
    name: unquoted(name),
    type: type.join(' ').replace(' (', '('),
    clauses: clauses.map(clauseOf),
  };
}

export function clauseOf(words: readonly string[]): Clause {
  return {
    kind: (words[words[0]?.toUpperCase() === 'CONSTRAINT' ? 2 : 0] ?? '').toUpperCase(),
    words,
  };
}

/** The names in a clause's first brackets. */
export function namesIn({ words }: Clause): string[] {
  return itemsOf(words.find((word) => word.startsWith('(')) ?? '()').map(([name = '']) =>
    unquoted(name),
  );
}

export function wordsOf(sql: string): string[] {
  const words: string[] = [];
  let depth = 0;
  let start = 0;
  for (const { 0: token, index } of sql.matchAll(TOKEN)) {
    if (isComment(token)) continue;
    if (token === '(' && depth++ === 0) start = index;
    else if (token === ')' && --depth === 0) words.push(sql.slice(start, index + 1));
    else if (depth === 0) words.push(token);
  }
  return words;
}

/** The words of each comma-separated item in some brackets. */
export function itemsOf(bracketed: string): string[][] {
  const items: string[][] = [[]];
  for (const word of wordsOf(bracketed.slice(1, -1))) {
    if (word === ',') items.push([]);
    else items.at(-1)?.push(word);
  }
  return items.filter((item) => item.length > 0);
}

export function unquoted(word: string): string {
  const quote = word.charAt(0);
  if (quote === '[') return word.slice(1, -1);
  return quote && '"\'`'.includes(quote)
    ? word.slice(1, -1).replaceAll(quote + quote, quote)
    : word;
}

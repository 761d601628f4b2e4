// Streaming parsers such as @streamparser/json and stream-json stop at the first syntax error and
// do not count lines. An import has to name the line of a bad row and go on with the next, so this
// only finds where each row starts and ends, and leaves the parsing to `JSON.parse`.
import { SetupError } from '../../errors/setup-error';
import { shown } from '../problems';
import { LONGEST_RECORD } from '../reading/source';

export interface JsonText {
  readonly line: number;
  readonly text: string;
}

export interface Splitter {
  /** The records that are complete with this text. */
  push(text: string, isLast?: boolean): JsonText[];
}

function assertBounded(rest: string, line: number): void {
  if (rest.length <= LONGEST_RECORD) return;
  throw new SetupError(
    `The row on line ${line} is longer than 32 MB. Look there for a missing quote or brace.`,
  );
}

/** One record to a line, so that a broken one spoils no other. */
export class LineSplitter implements Splitter {
  private rest = '';
  private line = 1;

  push(more: string, isLast = false): JsonText[] {
    const lines = (this.rest + more).split(/\r?\n|\r(?=[^\n])/);
    this.rest = isLast ? '' : (lines.pop() as string);
    const records = lines.map((text) => ({ line: this.line++, text }));
    assertBounded(this.rest, this.line);
    return records.filter(({ text }) => text.trim() !== '');
  }
}

/** Finds the objects of an array, or objects that follow one another, without parsing them. */
export class ObjectSplitter implements Splitter {
  private rest = '';
  private line = 1;
  private firstLine = 1;
  private depth = 0;
  private inString = false;
  private escaped = false;
  private isOpen = true;

  constructor(
    /** How many characters come before the first object. */
    private opening: number,
    /** The brackets that must follow the last one. */
    private closing: string,
  ) {}

  push(text: string, isLast = false): JsonText[] {
    const records: JsonText[] = [];
    let start = 0;
    for (let index = 0; index < text.length; index++) {
      const character = text[index] as string;
      if (character === '\n') this.line++;
      if (this.opening > 0) this.opening--;
      else if (this.depth === 0) {
        if (!this.startsObject(character, text, index)) continue;
        start = index;
        this.depth = 1;
        this.firstLine = this.line;
      } else if (this.endsObject(character)) {
        records.push({ line: this.firstLine, text: this.rest + text.slice(start, index + 1) });
        this.rest = '';
      }
    }
    if (this.depth > 0) {
      this.rest += text.slice(start);
      assertBounded(this.rest, this.firstLine);
    }
    if (isLast && (this.depth > 0 || this.closing !== '')) {
      const what = this.depth > 0 ? `the object on line ${this.firstLine}` : 'its array';
      throw new SetupError(
        `The file ends before ${what} does. It was cut short, or lacks a quote or bracket.`,
      );
    }
    return records;
  }

  private startsObject(character: string, text: string, index: number): boolean {
    if (character === '{' && this.isOpen) return true;
    if (character === this.closing[0]) {
      this.closing = this.closing.slice(1);
      this.isOpen = false;
    } else if (character.trim() !== '' && !(character === ',' && this.isOpen)) {
      const found = shown(text.slice(index, index + 20));
      throw new SetupError(
        `Line ${this.line} has ${found}. The file must be one JSON array with an object for each row.`,
      );
    }
    return false;
  }

  private endsObject(character: string): boolean {
    if (this.escaped) this.escaped = false;
    else if (character === '"') this.inString = !this.inString;
    else if (this.inString) this.escaped = character === '\\';
    else if (character === '{') this.depth++;
    else if (character === '}') {
      this.depth--;
      return this.depth === 0;
    }
    return false;
  }
}

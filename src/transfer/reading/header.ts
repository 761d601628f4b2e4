import { didYouMean } from '../../errors/did-you-mean';
import { SetupError } from '../../errors/setup-error';
import type { ColumnModel, EntityModel } from '../../model/model';
import type { ImportOptions } from '../options';
import { shown } from '../problems';

export function plainName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}

/** `null` is a name that is known and not imported. */
type Match = ColumnModel | null | undefined;

/** Finds the columns that a file's names stand for. `#3` names the third column, whatever its header. */
export class Header {
  private readonly chosen = new Map<string, ColumnModel | null>();

  constructor(
    private readonly entity: EntityModel,
    { map = [], ignore = [] }: Pick<ImportOptions, 'map' | 'ignore'>,
  ) {
    for (const name of ignore) this.chosen.set(choiceKey(name), null);
    for (const pair of map) {
      const split = pair.lastIndexOf('=');
      if (split < 0) throw new SetupError(`--map takes header=property, and was given ${shown(pair)}.`);
      const property = pair.slice(split + 1);
      const column = this.own(property);
      if (!column) throw new SetupError(`--map: ${this.noColumn(property)}`);
      this.chosen.set(choiceKey(pair.slice(0, split)), column);
    }
  }

  knows(name: string): boolean {
    return this.match(name) !== undefined;
  }

  /** One for each name. With `blanksPass`, a column with no name gives `undefined` instead of an error. */
  resolve(names: readonly string[], where: string, blanksPass = false): Match[] {
    const matches = names.map((name, index) => {
      const byPosition = this.chosen.get(`#${index + 1}`);
      return byPosition === undefined ? this.match(name) : byPosition;
    });
    const unknown = names.filter((name, index) => matches[index] === undefined && !(blanksPass && name.trim() === ''));
    if (unknown.length > 0) {
      const first = unknown[0] as string;
      throw new SetupError(
        `${where}: ${unknown
          .slice(0, 10)
          .map((name) => this.noColumn(name))
          .join(' ')}\n` +
          `Add --map ${shown(`${first}=PROPERTY`)} to import it, or --ignore ${shown(first)} to leave it out. ` +
          `The properties are ${this.properties.join(', ')}.`,
      );
    }
    matches.forEach((column, index) => {
      const first = matches.indexOf(column);
      if (!column || first === index) return;
      throw new SetupError(
        `${where}: ${shown(names[first])} and ${shown(names[index])} both stand for ${column.property}. ` +
          `Add --ignore "#${first + 1}" or --ignore "#${index + 1}" to leave one out.`,
      );
    });
    return matches;
  }

  private get properties(): string[] {
    return this.entity.columns.map(({ property }) => property);
  }

  private noColumn(name: string): string {
    return `${this.entity.name} has no column ${shown(name)}.${didYouMean(name, this.properties)}`;
  }

  private match(name: string): Match {
    const chosen = this.chosen.get(choiceKey(name));
    if (chosen !== undefined) return chosen;
    const { entity } = this;
    const plain = plainName(name);
    const own = this.own(name);
    if (own) return own;
    if (entity.computed.some(({ property }) => plainName(property) === plain)) return null;
    const prefixes = [entity.name, entity.table].map(plainName);
    return entity.key.find(({ property }) => prefixes.some((prefix) => prefix + plainName(property) === plain));
  }

  private own(name: string): ColumnModel | undefined {
    const { columns } = this.entity;
    const plain = plainName(name);
    const alike = columns.filter((column) => plain && [column.property, column.name].map(plainName).includes(plain));
    return (
      columns.find((column) => column.property === name) ??
      columns.find((column) => column.name === name) ??
      (alike.length === 1 ? alike[0] : undefined)
    );
  }
}

function choiceKey(name: string): string {
  return /^#\d+$/.test(name) ? name : plainName(name) || name;
}

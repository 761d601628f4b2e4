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

/**
 * Finds the columns that a file's names stand for. `#3` names the third column, whatever its
 * header.
 */
export class Header {
  /** From `--map` and `--ignore`. */
  private readonly overrides = new Map<string, ColumnModel | null>();

  constructor(
    private readonly entity: EntityModel,
    { map = [], ignore = [] }: Pick<ImportOptions, 'map' | 'ignore'>,
  ) {
    for (const name of ignore) this.overrides.set(overrideKey(name), null);
    for (const pair of map) {
      const split = pair.lastIndexOf('=');
      if (split < 0) {
        throw new SetupError(`--map takes header=property, and was given ${shown(pair)}.`);
      }
      const property = pair.slice(split + 1);
      const column = this.own(property);
      if (!column) throw new SetupError(`--map: ${this.noColumn(property)}`);
      this.overrides.set(overrideKey(pair.slice(0, split)), column);
    }
  }

  knows(name: string): boolean {
    return this.match(name) !== undefined;
  }

  /**
   * Returns a match for each name. With `allowBlank`, an empty name is `undefined`, not an error.
   */
  resolve(names: readonly string[], where: string, allowBlank = false): Match[] {
    const matches = names.map((name, index) => {
      const byPosition = this.overrides.get(`#${index + 1}`);
      return byPosition === undefined ? this.match(name) : byPosition;
    });
    const unknown = names.filter(
      (name, index) => matches[index] === undefined && !(allowBlank && name.trim() === ''),
    );
    if (unknown.length > 0) {
      const first = unknown[0] as string;
      const problems = unknown.slice(0, 10).map((name) => this.noColumn(name));
      throw new SetupError(
        `${where}: ${problems.join(' ')}\n` +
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
    const override = this.overrides.get(overrideKey(name));
    if (override !== undefined) return override;
    const { entity } = this;
    const plain = plainName(name);
    const own = this.own(name);
    if (own) return own;
    if (entity.computed.some(({ property }) => plainName(property) === plain)) return null;
    const prefixes = [entity.name, entity.table].map(plainName);
    return entity.key.find(({ property }) =>
      prefixes.some((prefix) => prefix + plainName(property) === plain),
    );
  }

  private own(name: string): ColumnModel | undefined {
    const { columns } = this.entity;
    const plain = plainName(name);
    const alike = columns.filter(
      (column) => plain && [column.property, column.name].map(plainName).includes(plain),
    );
    return (
      columns.find((column) => column.property === name) ??
      columns.find((column) => column.name === name) ??
      (alike.length === 1 ? alike[0] : undefined)
    );
  }
}

function overrideKey(name: string): string {
  return /^#\d+$/.test(name) ? name : plainName(name) || name;
}

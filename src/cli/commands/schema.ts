import { existsSync, readFileSync } from 'node:fs';
import { Option, type Command } from 'commander';
import type { GraphQLSchema } from 'graphql';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import { decodeText } from '../../text/text-file';
import { addCommand, type ConfigOptions } from '../command';
import { loadConfig } from '../config/load-config';
import { exit } from '../failure';

interface SchemaOptions extends ConfigOptions {
  readonly check?: string;
  readonly diagram?: boolean;
}

export function addSchema(program: Command): void {
  const description = 'Print the GraphQL schema. Needs no store.';
  addCommand(
    program,
    'schema',
    description,
    'schema > schema.graphql',
    'schema --check schema.graphql',
  )
    .option('--check <file>', 'fail if a client written against this schema file could break')
    .addOption(
      new Option('--diagram', 'print the entities, stores and relations as Mermaid').conflicts(
        'check',
      ),
    )
    .action(async (options: SchemaOptions) => {
      console.log(await describeSchema(options));
      exit(0);
    });
}

async function describeSchema(options: SchemaOptions): Promise<string> {
  const config = await loadConfig(options);
  const { modelOf } = await import('../../app/open-data.js');
  const model = modelOf(config);
  if (options.diagram) {
    const { mermaidDiagram } = await import('../../server/dev/mermaid.js');
    return mermaidDiagram(model);
  }
  const { buildSchemaOf } = await import('../../graphql/build-schema.js');
  const schema = buildSchemaOf(model, config);
  if (options.check !== undefined) return check(options.check, schema);
  const { printSchema } = await import('graphql');
  return printSchema(schema);
}

async function check(file: string, current: GraphQLSchema): Promise<string> {
  const { buildSchema, findBreakingChanges, findDangerousChanges, printSchema } =
    await import('graphql');
  let earlier: GraphQLSchema;
  try {
    earlier = buildSchema(decodeText(readFileSync(file)));
  } catch (cause) {
    const remedy = existsSync(file)
      ? 'Name a file that "storeweave schema" has printed.'
      : `Write it with "storeweave schema > ${file}".`;
    throw new SetupError(`Cannot read a schema from ${file}: ${messageOf(cause)}\n${remedy}`, {
      cause,
    });
  }
  // Both sides go through SDL, so that default values compare in the same form.
  const now = buildSchema(printSchema(current));
  const listOf = (changes: { description: string }[]): string =>
    changes.map((change) => `\n  ${change.description}`).join('');
  const breaking = findBreakingChanges(earlier, now);
  if (breaking.length > 0) {
    const remedy = `Undo them, or accept them with "storeweave schema > ${file}".`;
    throw new SetupError(`These changes break clients of ${file}:${listOf(breaking)}\n${remedy}`);
  }
  const notable = findDangerousChanges(earlier, now).filter(
    ({ type }) => !type.startsWith('OPTIONAL_'),
  );
  return `No breaking change against ${file}.${notable.length > 0 ? ` Clients may notice:${listOf(notable)}` : ''}`;
}

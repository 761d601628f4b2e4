import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { messageOf } from '../../errors/message-of';
import { SetupError } from '../../errors/setup-error';
import { addCommand, type ConfigOptions } from '../command';
import { CONFIG, ENTITIES, GITIGNORE, TSCONFIG } from '../templates';

export function addInit(program: Command): void {
  addCommand(
    program,
    'init [dir]',
    'Write a small working project. Overwrites nothing.',
    'init shop',
  ).action(init);
}

function init(folder = '.', { config = 'storeweave.config.ts' }: ConfigOptions): void {
  const configFile = resolve(folder, config);
  if (!/\.[cm]?ts$/.test(configFile)) {
    throw new SetupError('The project is TypeScript. End --config with ".ts".');
  }
  const beside = (name: string): string => join(dirname(configFile), name);
  const needed = new Map([
    [configFile, CONFIG],
    [beside('entities.ts'), ENTITIES],
  ]);
  const taken = [...needed.keys()].find((path) => existsSync(path));
  if (taken) {
    throw new SetupError(`${taken} already exists, and nothing was written. Name another folder.`);
  }
  const optional: [string, string][] = [
    [resolve(folder, 'tsconfig.json'), TSCONFIG],
    [resolve(folder, '.gitignore'), GITIGNORE],
  ];
  for (const [path, text] of [...needed, ...optional.filter(([path]) => !existsSync(path))]) {
    try {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, text, { flag: 'wx' });
    } catch (cause) {
      throw new SetupError(`Cannot write ${path}: ${messageOf(cause)}. Name another folder.`, {
        cause,
      });
    }
    console.log(`Wrote ${path}`);
  }
  const isDefault = configFile === resolve('storeweave.config.ts');
  console.log(`\nNext: npx storeweave dev${isDefault ? '' : ` --config ${join(folder, config)}`}`);
}

// The files in v2/ are frozen. If a test here fails, users' stored data would fail too: change the
// code, not the file.
import { closeApps, openApp } from '../support/open-app';
import { describeWith, dropStores, freshStore } from '../support/stores';
import { dumpers } from './dumps';
import { followLetters, lettersConfig } from './related-rows';
import { fixtureOf } from './files';

afterAll(() => closeApps().then(dropStores));

describeWith('sqlite')('what version 2 of the change feed stored', () => {
  it('gives each event to the caller who could read its row then', async () => {
    const { cursor, main } = fixtureOf('related-rows', 2);
    const { url } = await freshStore('sqlite');
    await dumpers.sqlite.load(url, main);
    const app = await openApp(lettersConfig(url), false);
    const next = async (stream: AsyncIterator<any>) =>
      (await stream.next()).value.data.letterChanged;

    const ann = await followLetters(app, 'ann', cursor);
    expect(await next(ann)).toEqual({ kind: 'CREATED', node: { id: 1 } });
    expect(await next(ann)).toEqual({ kind: 'DELETED', node: { id: 1 } });
    expect(await next(await followLetters(app, 'bob', cursor))).toEqual({
      kind: 'CREATED',
      node: { id: 2 },
    });
  });
});

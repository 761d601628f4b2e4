import { describeWith, dropStores } from '../support/stores';
import { entity, Project } from './project';

afterAll(dropStores);

const model = (store: string, parent: object, columns: object) => {
  const Post = entity('Post', {}, parent);
  const relations = { post: { kind: 'manyToOne', target: () => Post, by: 'postId' } };
  return [Post, entity('Note', { postId: 'int', ...columns }, { store, relations })];
};

describeWith('sqlite')('a restore after a parent was renamed and its child changed', () => {
  test.each(['main', 'other'])(
    'puts back the reference of a child in the store %s',
    async (store) => {
      const project = (await Project.on({ main: 'sqlite', other: 'sqlite' })).with(
        ...model(store, {}, {}),
      );
      await project.generate('start');
      await project.up();
      await project.insert('Post', [{ id: 1 }]);
      await project.insert('Note', [{ id: 1, postId: 1 }]);
      project.with(
        ...model(
          store,
          { name: 'article', oldName: 'post' },
          { extra: { type: 'int', nullable: true } },
        ),
      );
      await project.generate('rename');
      const { backup } = await project.up();

      await project.restore(backup!);
      expect(await project.with(...model(store, {}, {})).pending()).toEqual([]);
      expect(await project.states()).toEqual(['applied', 'pending']);
      expect(await project.rows('Post')).toEqual([{ id: 1 }]);
      expect(await project.rows('Note')).toEqual([{ id: 1, postId: 1 }]);
      expect((await project.push({ dryRun: true })).changes).toEqual([]);
    },
  );
});

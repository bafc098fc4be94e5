//! Where hyper runs the tasks of HTTP/2.

#[derive(Clone, Copy)]
pub struct OnThisWorker;

impl<F: Future + 'static> hyper::rt::Executor<F> for OnThisWorker {
    fn execute(&self, task: F) {
        tokio::task::spawn_local(task);
    }
}

app_name: bdca_repro
header: ""
footer: ""
template: |
  Run the paper's experiments, judge its claims, and draw its figures.

  usage: python -m bdca_repro.run [key=value ...] [--multirun] [--config-dir DIR] [--cfg job]

    experiment=copositivity|trsp|piecewise|all   the paper's algorithm, beside our solver
    experiment=reproduction                      all of them on the seed of the README's table
    experiment=compare|library|companion|variants|curved|readings|one_instance
    figure=5                                     run only what one figure needs, and draw it
    study=NAME --config-dir DIR                  your own study, from DIR/study/NAME.yaml
    scale=paper|quick|fine|reference|dense
    engine=fast|reference|literal                run only that program
    reading=single|fitted|plain                  the interpretation of the paper's open steps
    starts=100  seed=0  sizes=[1000,2000]  pieces=[100,500]  n_jobs=-1  scheduler=tcp://HOST:PORT
    results_dir=runs/...  figures_dir=RESULTS_DIR/figures

  experiment=compare runs your own methods and problems beside the paper's:
    'methods=[dca,bdca,my_module.my_method]'  'problems=[linf,l1,my_module.my_problem,file.qps]'
  python -m bdca_repro.library lists the problems and the methods that it knows by name.

  Any other key of conf/ can be set too, such as horn.gamma=4. --cfg job prints them all.
  --multirun gives each combination a folder of its own, as in seed=0,1 horn.gamma=2,4.
  --hydra-help lists Hydra's other flags.
  Running a command again carries on from what results_dir holds.

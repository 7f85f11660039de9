from .plan import Plan as Plan, WardSettings as WardSettings, load_plan as load_plan, plan_if_ward as plan_if_ward
from .ports import PortRange as PortRange
from .ward import run_ward as run_ward
